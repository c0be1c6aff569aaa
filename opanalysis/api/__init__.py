"""The public functions. They wire the stages together and hold no mathematics."""
