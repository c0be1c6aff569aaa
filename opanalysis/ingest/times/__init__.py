"""One column of times, however it is spelt, as exact ticks."""
