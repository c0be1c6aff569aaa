"""CSV and its relatives as people save them: the separator, the header, and the lines that are not rows."""
