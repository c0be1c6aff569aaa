"""A system's performance by formula."""
