"""From rows to jobs, for each shape of table: a row for each job (`building`), `events` or `gaps`."""
