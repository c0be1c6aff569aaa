"""Fits a table to a narrow screen without breaking its figures."""

from collections.abc import Iterator

from rich.cells import cell_len

from opanalysis.rendering.blocks import Table

GAP = 2
_NARROWEST_PROSE = 30

Widths = dict[int, int]  # By the column's position.


def fitted(table: Table, room: int) -> Iterator[Widths]:
    """Headings wrap first, then prose. If that is not enough, the table goes on below, naming its rows again."""
    by_column = list(zip(table.header, *table.rows, strict=True))
    headings = [cell_len(name) for name in table.header]
    cells = [max(map(cell_len, column[1:]), default=0) for column in by_column]
    least = [_least_width(*column) for column in by_column]
    for columns in _side_by_side(least, _naming(table, least, room), room):
        widths = {at: least[at] for at in columns}
        while _spare(widths, room) < 0:
            widths[max(widths, key=widths.__getitem__)] -= 1
        for wanted in (cells, headings):
            for at in sorted(columns, key=lambda at: wanted[at] - widths[at]):
                widths[at] += min(max(wanted[at] - widths[at], 0), _spare(widths, room))
        yield widths


def _least_width(heading: str, *cells: str) -> int:
    """A cell that starts with a digit is a figure, and stays on one line with its range."""
    needs = [cell_len(cell) if cell[:1].isdigit() else min(cell_len(cell), _NARROWEST_PROSE) for cell in cells]
    return max([1, *needs, *map(cell_len, heading.split())])


def _naming(table: Table, least: list[int], room: int) -> int:
    """How many columns name a row: two where the first repeats, as a model does in a sweep of rates."""
    repeats = len({row[0] for row in table.rows}) < len(table.rows)
    return 2 if repeats and len(least) > 2 and sum(least[:2]) < room / 2 else 1


def _side_by_side(least: list[int], naming: int, room: int) -> Iterator[list[int]]:
    columns = list(range(naming))
    for position in range(naming, len(least)):
        if len(columns) > naming and _spare({at: least[at] for at in (*columns, position)}, room) < 0:
            yield columns
            columns = list(range(naming))
        columns.append(position)
    yield columns


def _spare(widths: Widths, room: int) -> int:
    return room - sum(widths.values()) - GAP * (len(widths) - 1)
