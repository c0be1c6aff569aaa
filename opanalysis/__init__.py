"""From a log of arrivals and departures to a queueing model and a forecast."""
