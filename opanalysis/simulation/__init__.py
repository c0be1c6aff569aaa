"""A system or a trace to a Log."""
