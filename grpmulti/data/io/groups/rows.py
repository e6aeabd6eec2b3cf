"""The rows of a table of groups, without comments, titles, empty columns and row numbers."""

from grpmulti.base.errors import GrpmultiError
from grpmulti.data.io.cells.grid import Grid
from grpmulti.data.io.groups.roles import role_of
from grpmulti.data.io.layouts.row_names import are_row_numbers

Lines = list[tuple[int, list[str]]]  # each with its number


def table_lines(grid: Grid) -> Lines:
    """A row that starts with # counts if it is the header, or if its name is like #12."""
    lines: Lines = []
    for row in grid.rows():
        cells = row.cells()
        if row.hashed:
            is_header = not lines and all(role_of(cell) for cell in cells[:2]) and len(cells) > 1
            if not is_header and not (len(cells) > 1 and cells[0][1:2].isdecimal()):
                continue
        lines.append((row.line, cells))
    return lines


def n_filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def squared(lines: Lines, source: str) -> Lines:
    """From the first row with two cells, or a later header, all rows at one width."""
    pairs = [at for at, (_, cells) in enumerate(lines) if n_filled(cells) > 1]
    headers = [at for at in pairs[:20] if {"group", "member"} <= set(map(role_of, lines[at][1]))]
    if not pairs:
        return []
    lines = lines[(headers or pairs)[0] :]
    (first, top), body = lines[0], [cells for _, cells in lines[1:]]
    # R writes row numbers in front, under an empty or absent heading.
    if all(len(cells) == len(top) + 1 for cells in body) and any(cells[-1] for cells in body):
        top = ["", *top]
        lines[0] = first, top
    for line, cells in lines:
        if len(cells) < 2:
            raise GrpmultiError(
                f"Line {line} of {source} has only {cells[0][:40]!r}. Expected a group and a "
                "member; complete or remove that line."
            )
        if any(cells[len(top) :]) or (any(top[len(cells) :]) and not headers):
            raise GrpmultiError(
                f"Line {line} of {source} has {len(cells)} cells, but line {first} has {len(top)}. "
                "In a table, all rows have as many. If each line lists a set, end its name "
                "with .gmt (GMT); if each column does, with .gmx (GMX)."
            )
    lines = [(line, (cells + [""] * len(top))[: len(top)]) for line, cells in lines]
    used = [at for at in range(len(top)) if any(cells[at] for _, cells in lines)]
    leading = [cells[used[0]] for _, cells in lines[1:]]
    are_numbers = (
        all(map(str.isdecimal, leading)) if n_filled(top) == 2 else are_row_numbers(leading)
    )
    if len(used) > 2 and not top[used[0]] and are_numbers:
        used = used[1:]
    return [(line, [cells[at] for at in used]) for line, cells in lines]
