"""Explains why two sets of labels that mean the same do not match."""

import re
from collections.abc import Callable, Collection, Hashable
from itertools import combinations, islice

from grpmulti.design.tables.labels import as_text

_ENOUGH = 100_000
_MOST_TRIED, _LONGEST = 20, 200  # names that are searched for a shorter one, and their letters


def as_r_writes(text: str) -> str:
    """Like R's make.names, but leaving off the X that it puts before a digit or a sign."""
    return re.sub(r"^X(?=[\d._])", "", re.sub(r"[^\w.]", ".", text))


# What makes two spellings the same, and how to describe that. Each is tried in turn.
_DIFFERENCES: list[tuple[Callable[[str], str], str]] = [
    (str, "in type: one is a number and one is text. Convert both to text"),
    (lambda text: text.strip().lower(), "in letter case or spaces. Spell both the same way"),
    (
        lambda text: re.sub(r"^(ENS[A-Z]*\d+|[NX][MRP]_\d+|AT\wG\d+)\.\d+(_PAR_Y)?$", r"\1", text),
        "by a version suffix. Remove the suffix from both",
    ),
    (
        as_r_writes,
        "as R's make.names changes names: it turns dashes and other punctuation into dots, and "
        "puts X before a digit. In R, read with check.names = FALSE, or rename one side",
    ),
    (lambda text: re.sub(r"[\W_]", ".", text), "in punctuation. Spell both the same way"),
    (
        lambda text: text.lstrip("0") if text.isdecimal() else text,
        "by leading zeros, which a spreadsheet drops. Restore them",
    ),
]


def spelling_difference(ours: Collection[Hashable], theirs: Collection[Hashable]) -> str:
    """A sentence on labels that are each on one side only, or "" if spelling is not the cause."""
    first, second = (
        [(as_text(label), label) for label in islice(labels, _ENOUGH)] for labels in (ours, theirs)
    )
    for plain, how in _DIFFERENCES:
        by_plain = {plain(text): label for text, label in second}
        alike = [
            (label, by_plain[key]) for text, label in first if (key := plain(text)) in by_plain
        ]
        if alike:
            shown = [repr(str(x)) if isinstance(x, str) else str(x) for x in alike[0]]
            return f"Names such as {shown[0]} and {shown[1]} differ only {how}."
    names = [text for text, _ in first], [text for text, _ in second]
    return _added_to(*names) or _added_to(*reversed(names))


def _added_to(longer: list[str], shorter: list[str]) -> str:
    """Programs name a sample after its file, as in counts/S1_sorted.bam."""
    known, tried = set(shorter), longer[:_MOST_TRIED]
    found = {name: core for name in tried if (core := _longest_part(name[:_LONGEST], known))}
    if len(set(found.values())) < max(3, 0.8 * min(len(tried), len(known))):
        return ""
    name, core = next(iter(found.items()))
    parts = zip(("prefix", "suffix"), name.split(core, 1), strict=True)
    added = " and ".join(f"the {kind} {part!r}" for kind, part in parts if part)
    return f"Names such as {name!r} and {core!r} differ only by {added}. Spell both the same way."


def _longest_part(name: str, known: set[str]) -> str:
    """It cuts no number or word in two. A number after letters, as in S12, is no name."""
    cuts = [each.start() for each in re.finditer(r"(?<=[\W_])|(?=[\W_])|(?<=\d)(?=\D)|^|$", name)]
    parts = (name[start:end] for start, end in combinations(cuts, 2))
    found = [p for p in parts if p in known and (name.startswith(p) or not p.isdecimal())]
    return max(found, key=len, default="")
