"""Taxonomic lineages, as QIIME, mothur, MetaPhlAn and their databases write them."""

import re
from collections import defaultdict
from collections.abc import Collection

_RANK = r"(?:[a-z]{1,2}|D_\d+)__|[dkpcofgs]:"
_CONFIDENCE = re.compile(r" ?\((\d{1,3}|[01]\.\d+)\)$")
_STARTS_WITH_RANK = re.compile(_RANK)
_BETWEEN_RANKS = re.compile(rf"\s*(?:[;|]|,(?={_RANK}))\s*")
_NAMES_NOTHING = re.compile(
    rf"(?:{_RANK}|__)?(|(?i:un(cultured|classified|identified|assigned|known)(?:[ _].*)?"
    r"|.*[ _]unclassified|(.*[ _])?metagenome|incertae[ _]sedis|ambiguous[ _]taxa"
    r"|sp\.?|NA|taxon(omy)?))"
)
_HEADING = re.compile(r"\W*(consensus ?)?(taxon(omy)?|lineage)\W*", re.IGNORECASE)


def starts_with_rank(name: str) -> bool:
    return bool(_STARTS_WITH_RANK.match(name))


def names_no_taxon(name: str) -> bool:
    """As s__ and g__uncultured, under which unrelated organisms fall."""
    return bool(_NAMES_NOTHING.fullmatch(name))


def are_lineages(cells: Collection[str], heading: str = "") -> bool:
    """Whole ones, or one rank of each."""
    marked = sum(starts_with_rank(cell) or _has_confidences(cell) for cell in cells)
    listed = sum(";" in cell for cell in cells) if _HEADING.fullmatch(heading) else 0
    return 2 * max(marked, listed) > len(cells)


def _has_confidences(cell: str) -> bool:
    ranks = _BETWEEN_RANKS.split(cell.rstrip("; "))
    return len(ranks) > 1 and all(map(_CONFIDENCE.search, ranks[1:]))


def taxa_in(lineages: Collection[str]) -> dict[str, list[str]]:
    """The named ranks of each. A name that occurs under several parents gets its own before it."""
    ranks = {}
    parents: dict[str, set[str]] = defaultdict(set)
    for lineage in lineages:
        names = [_CONFIDENCE.sub("", name) for name in _BETWEEN_RANKS.split(lineage)]
        names = [name for name in names if not names_no_taxon(name)]
        ranks[lineage] = pairs = list(zip(["", *names], names, strict=False))
        for parent, name in pairs:
            parents[name].add(parent)
    return {
        lineage: [f"{up};{name}" if up and len(parents[name]) > 1 else name for up, name in pairs]
        for lineage, pairs in ranks.items()
    }
