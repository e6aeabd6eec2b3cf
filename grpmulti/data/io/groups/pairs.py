"""Turns a column of groups and a column of members into groups."""

import re
from collections import Counter
from collections.abc import Collection

from grpmulti.base.errors import Option, examples, warn
from grpmulti.data.io.cells.numbers import MISSING
from grpmulti.data.io.groups.columns import NO_GROUP, Pairs
from grpmulti.data.io.groups.roles import TERM
from grpmulti.data.io.groups.sets import Groups
from grpmulti.data.io.lineages import are_lineages, taxa_in

_MARKS = ("///", ";", "|", ",")


def groups_from_pairs(
    pairs: Pairs, split: bool | str | None, known: Collection[str], source: str
) -> Groups:
    groups, members = _filled_down(pairs.groups, pairs, source), pairs.members
    if not pairs.groups_first:  # a gene that is named once, beside its several terms
        members = _filled_down(members, pairs, source)
    rows = [(g, m) for g, m in zip(groups, members, strict=True) if g not in NO_GROUP and m]
    rows = [(group, member) for group, member in rows if member in known or member not in MISSING]
    in_groups = in_members = None
    cells = dict.fromkeys(group for group, _ in rows)
    if split is not False and are_lineages(cells, pairs.group):
        taxa = taxa_in(cells)
        rows, split = [(taxon, member) for cell, member in rows for taxon in taxa[cell]], False
    if isinstance(split, str):
        in_groups = in_members = split
    elif split is None and rows:
        groups, members = (list(cells) for cells in zip(*rows, strict=True))
        in_groups = _mark_in_groups(groups, members, source)
        in_members = _mark_in_members(groups, members, known)
    found: dict[str, dict[str, None]] = {}
    for group, member in rows:
        listed = dict.fromkeys([member] if member in known else _parts(member, in_members))
        for name in _parts(group, in_groups):
            found.setdefault(name, {}).update(listed)
    return {group: list(names) for group, names in found.items() if names}


def _parts(cell: str, mark: str | None) -> list[str]:
    if mark is None or mark not in cell:
        return [cell]
    return [part for part in map(str.strip, cell.split(mark)) if part not in NO_GROUP]


def _filled_down(cells: list[str], pairs: Pairs, source: str) -> list[str]:
    """Merged cells leave blanks under a name. Where names repeat instead, a blank means none."""
    times = Counter(cells)
    if not times.pop("", 0) or not cells[0]:
        return cells
    if all(n == 1 for name, n in times.items() if name not in NO_GROUP):
        last = ""
        return [last := cell or last for cell in cells]
    starts = [at for at in range(1, len(cells)) if not cells[at] and cells[at - 1] not in NO_GROUP]
    once = [at for at in starts if times[cells[at - 1]] == 1]
    if len(once) > len(starts) / 2:
        warn(
            f"In {source}, the blank cell on line {pairs.lines[once[0]]} and others were not "
            f"taken to repeat the one above, {cells[once[0] - 1]!r}, since some names are written "
            "in every row. If they should, fill them in."
        )
    return cells


def _mark_in_groups(groups: list[str], members: list[str], source: str) -> str | None:
    """What lists several groups in a cell. Names hold commas too, so those need evidence."""
    cells, has_row_for_each = set(groups), len(set(members)) == len(members)
    for mark in _MARKS:
        lists = [_parts(cell, mark) for cell in sorted(cells) if mark in cell]
        if not any(len(each) > 1 for each in lists):
            continue
        parts = Counter(part for each in lists for part in set(each))
        stand_alone = any(all(part in cells or parts[part] > 1 for part in each) for each in lists)
        if stand_alone or all(map(TERM.match, parts)) or (has_row_for_each and mark != ","):
            return mark
        if has_row_for_each and any(part in cells for part in parts):
            if not any(f"{mark} " in cell for cell in cells):
                return mark
            shown = [cell for cell in sorted(cells) if mark in cell]
            warn(
                f"In {source}, cells such as {examples(shown, 1)} were each read as one group. "
                "If they list several, pass ",
                Option("split", mark),
                ".",
            )
    return None


def _mark_in_members(groups: list[str], members: list[str], known: Collection[str]) -> str | None:
    """A table with one row for each group lists the members within a cell."""
    if len(set(groups)) < len(groups) or len(groups) == 1:
        return None
    for mark in _MARKS:
        pattern = re.compile(r"(?<!\d),|,(?!\d[-,'])" if mark == "," else re.escape(mark))
        if (
            sum(cell not in known and bool(pattern.search(cell)) for cell in members)
            > len(members) / 2
        ):
            return mark
    return None
