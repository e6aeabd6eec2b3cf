"""Notices columns that are not the features which they are taken for, by their names or places."""

import re
from collections.abc import Hashable, Iterator

import numpy as np

from grpmulti.base.arrays import evenly_spaced
from grpmulti.base.errors import Option, count, examples
from grpmulti.base.places import LONGEST_GENETIC_MAP
from grpmulti.data.io.lineages import names_no_taxon, starts_with_rank
from grpmulti.design.checks.study import Doubt, GivenStudy, Verdicts
from grpmulti.design.design import Layout

_MOST_NAMES = 50_000  # more are no taxa or pathways
_TRIED = 20  # names, to tell what a table holds
_UNASSIGNED = ("UNMAPPED", "UNINTEGRATED", "UNGROUPED", "UNCLASSIFIED", "UNKNOWN")
_MUCH_FURTHER = 1000  # times as far as one map reaches, the other does


def _sides(study: GivenStudy) -> Iterator[tuple[str, Layout]]:
    for role in ("responses", "predictors"):
        if len((layout := getattr(study.design, role).layout).names) <= _MOST_NAMES:
            yield role, layout


def _some(names: list[Hashable]) -> list[str]:
    return [str(names[at]) for at in evenly_spaced(len(names), _TRIED).tolist()]


def features_that_are_none(study: GivenStudy) -> Verdicts:
    """HUMAnN and MetaPhlAn list the reads that they could not assign, and QIIME adds metadata."""
    for role, layout in _sides(study):
        remedy = ("Leave them out, or choose the others with ", _columns_of(role), ".")
        if found := [name for name in _UNASSIGNED if name in layout.names]:
            yield Doubt(
                f"Among the {role}, {examples(found)} counts the reads that were not assigned.",
                "It is fitted like any feature, though it is none.",
                remedy,
            )
        some = _some(layout.names)
        if role == "responses" and 2 * sum(map(starts_with_rank, some)) > len(some):
            names = [name for name in map(str, layout.names) if not starts_with_rank(name)]
            names = [name for name in names if name not in _UNASSIGNED]
            if found := [name for name in names if not names_no_taxon(name.split(";")[0])]:
                yield Doubt(
                    f"The responses are lineages, apart from {examples(found)}.",
                    "If those describe the samples, they are fitted as taxa all the same.",
                    remedy,
                )


def _columns_of(role: str) -> Option:
    return Option(f"{role[:-1]}_columns", wording="the frame's filter or drop")


def nested_features(study: GivenStudy) -> Verdicts:
    for role, layout in _sides(study):
        if not any("|" in name or ";" in name for name in _some(layout.names)):
            continue
        names = dict.fromkeys(map(str, layout.names))
        pairs = [(re.sub(r"[|;][^|;]*;?$", "", name), name) for name in names]
        if nested := [(whole, part) for whole, part in pairs if whole != part and whole in names]:
            yield Doubt(
                f"The {role} hold several ranks or strata: {count(len(nested), 'column')}, such as "
                f"{nested[0][1]!r}, lie within another, such as {nested[0][0]!r}.",
                "The same reads then count several times, and one change gives many findings.",
                ("Keep the columns of one rank, and give the higher ranks as groups.",),
            )


def empty_ranks(study: GivenStudy) -> Verdicts:
    for role, layout in _sides(study):
        some = _some(layout.group_names)
        if not (layout.is_grouped and any(map(starts_with_rank, some))):
            continue
        names = [str(layout.group_names[at]) for at in np.flatnonzero(layout.groups.sizes > 1)]
        if found := [name for name in names if names_no_taxon(name)]:
            yield Doubt(
                f"Among the groups of the {role}, {examples(found)} names no taxon.",
                "It joins organisms that are unrelated.",
                ("Leave it out. read_groups does so for a table of lineages.",),
            )


def megabases(study: GivenStudy) -> Verdicts:
    """A map that names no unit is taken to be in that of the other."""
    ours, theirs = study.response_places, study.design.predictors.layout.places
    if ours is None or theirs is None:
        return
    maps = {"responses": ours.position[ours.placed], "predictors": theirs.position[theirs.placed]}
    (role, short), (other, long) = sorted(maps.items(), key=lambda each: each[1].max())
    is_far = long.max() > _MUCH_FURTHER * max(short.max(), LONGEST_GENETIC_MAP)
    has_fractions = (short % 1).any() and long.max() > 10 * LONGEST_GENETIC_MAP
    if short.max() <= LONGEST_GENETIC_MAP and (is_far or has_fractions):
        yield Doubt(
            f"The positions of the {role} go up to {short.max():.6g}, and those of the {other} up "
            f"to {long.max():,.0f}, as if only the first were in megabases.",
            f"All {role} then lie at the start of their chromosomes.",
            ("If so, head their column of positions 'Mb', or multiply it by a million.",),
        )
