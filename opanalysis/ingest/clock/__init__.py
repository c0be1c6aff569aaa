"""All of a log's columns of times on one clock: units, days and zones. It begins in `instants`."""
