"""Samples to distributions; instants to an arrival process."""
