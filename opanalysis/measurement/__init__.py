"""What a log shows with no model: rates, times, N(t) and Little's law."""
