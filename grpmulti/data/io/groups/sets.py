"""Formats that list each set with its members: GMT, GMX and JSON."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import zip_longest
from typing import Any

from grpmulti.base.errors import GrpmultiError, examples, warn
from grpmulti.data.io.names import tidy

Groups = dict[str, list[str]]
_Listing = tuple[str, str, list[str]]  # where in the file, a name, and members


def collect(listings: Iterable[_Listing], source: str) -> Groups:
    groups: Groups = {}
    places: dict[str, str] = {}
    for place, name, listed in listings:
        members = list(dict.fromkeys(filter(None, map(tidy, listed))))
        if not members:
            continue
        if set(groups.setdefault(name, members)) != set(members):
            raise GrpmultiError(
                f"{source} gives {name!r} two different sets, in {places[name]} and {place}. "
                "Rename one, or merge them."
            )
        places.setdefault(name, place)
    return groups


def gmt_listings(text: str, source: str) -> list[_Listing]:
    listings, descriptions = [], set()
    for number, line in enumerate(text.split("\n"), 1):
        fields = _fields(line)
        if not any(fields) or (line.startswith("#") and not any(fields[1:])):
            continue
        if len(fields) < 2 or not fields[0]:
            raise GrpmultiError(
                f"Line {number} of {source} is not a GMT line: {line[:40]!r}. Expected a name, a "
                "description and the members, with tabs between them."
            )
        listings.append((f"line {number}", fields[0], fields[2:]))
        descriptions |= {fields[1]} - {"", fields[0]}
    members = {member for _, _, listed in listings for member in listed if member}
    numbered = len(descriptions) > 1 and all(name.isdecimal() for name in members | descriptions)
    if both := sorted(descriptions if numbered else descriptions & members):
        warn(
            f"In {source}, the second field holds members such as {examples(both, 3)}. GMT keeps a "
            "description there, which is not read. If the file has none, add a second tab."
        )
    return listings


def gmx_listings(text: str, source: str) -> Iterator[_Listing]:
    """GMX is GMT with a column for each set."""
    rows = [_fields(line) for line in text.strip("\n").split("\n")]
    if len(rows[0]) == 1 and any(mark in rows[0][0] for mark in ",;"):
        raise GrpmultiError(f"{source} is not GMX, which has tabs between its columns. Use tabs.")
    for number, row in enumerate(rows, 1):
        # The rest of that row would otherwise fall into the wrong columns.
        if broken := [cell for cell in row if cell.startswith('"') and cell.count('"') % 2]:
            raise GrpmultiError(
                f"Line {number} of {source} breaks off inside the cell {broken[0][:40]!r}. "
                "Remove the line break from that cell, or its quote."
            )
    for number, (name, *rest) in enumerate(zip_longest(*rows, fillvalue=""), 1):
        if any(rest[1:]) and not name:
            raise GrpmultiError(f"Column {number} of {source} has no name on line 1. Name it.")
        yield f"column {number}", name, rest[1:]


def _fields(line: str) -> list[str]:
    """A spreadsheet puts quotes around any field with a comma."""
    return [tidy(re.sub(r'^"(.*)"$', r"\1", field)) for field in line.split("\t")]


class _Pairs(list[tuple[str, Any]]):
    """A JSON object that keeps its repeated keys."""


def json_listings(text: str, source: str) -> Iterator[_Listing]:
    try:
        content = json.loads(text, object_pairs_hook=_Pairs, parse_int=str, parse_float=str)
    except (ValueError, RecursionError) as error:
        raise GrpmultiError(f"{source} is not valid JSON: {error}. Correct it there.") from None
    expected = 'Expected {"group": ["member", ...], ...}.'
    if not isinstance(content, _Pairs):
        raise GrpmultiError(f"{source} does not hold a JSON object. {expected}")
    for number, (name, members) in enumerate(content, 1):
        if isinstance(members, _Pairs):  # as MSigDB writes it
            members = dict(members).get("geneSymbols")
        members = [members] if isinstance(members, str) else members
        if not isinstance(members, list) or not all(isinstance(each, str) for each in members):
            raise GrpmultiError(f"In {source}, {name!r} is not a list of names. {expected}")
        yield f"item {number}", tidy(name), members
