"""Bytes to table to roles to instants to a Log."""
