"""Bytes to a Log. Start at `reader`, which calls the steps in turn.

    sources     whatever the user hands over, as a Table
      files       paths to bytes of UTF-8
      formats     bytes to a Table, with the tools in `fields` and `delimited`
    roles       which column is which, by the words in `vocabulary` and by the values
    times       one column as exact ticks
    clock       all the columns on one clock
    jobs        rows to jobs

Every step writes its choices, doubts and bad rows in the `ledger`. `parts` runs the same steps on pieces of a large
source, and `series` reads exports with a row for each interval.
"""
