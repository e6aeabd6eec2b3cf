"""Which of the user's terms are judged as one, and which contain which."""

import re
from collections.abc import Hashable, Sequence
from itertools import combinations

import numpy as np

from grpmulti.base.arrays import Indices
from grpmulti.base.index_groups import IndexGroups
from grpmulti.base.terms import Terms
from grpmulti.data.crosses.reading import DOMINANCE
from grpmulti.design.formulas.terms import Expression, Term, term_key

_POWER = re.compile(r"I\(_0 \*\* (\d)\)")
_MOST_FACTORS = 10  # of a term whose subsets are fewer than the terms of a large model


def with_dominance_apart(terms: list[Term]) -> tuple[list[Term], dict[Term, list[Term]]]:
    """The terms without those that add dominance to another, and for each such other, those."""
    if not any(type(factor) is str and factor.endswith(DOMINANCE) for t in terms for factor in t):
        return terms, {}
    known, kept = {term_key(term): term for term in terms}, []
    companions: dict[Term, list[Term]] = {}
    for term in terms:
        additive = tuple(f.removesuffix(DOMINANCE) if type(f) is str else f for f in term)
        if additive != term and term_key(additive) in known:
            companions.setdefault(known[term_key(additive)], []).append(term)
        else:
            kept.append(term)
    return kept, companions


def structure_of(terms: Sequence[Term], widths: Indices) -> Terms:
    """As in R, a term contains those made of some of its factors. A power contains lower ones."""
    if (widths == 1).all() and all(len(t) == 1 and type(t[0]) is not Expression for t in terms):
        return Terms.plain(len(terms))
    parts = [frozenset(part for factor in term for part in _parts(factor)) for term in terms]
    position = {each: at for at, each in enumerate(parts)}

    def lower(own: frozenset[Hashable]) -> list[int]:
        if len(own) > _MOST_FACTORS:
            found = [at for at, each in enumerate(parts) if each < own]
        else:
            subsets = (frozenset(c) for size in range(1, len(own)) for c in combinations(own, size))
            found = [position[each] for each in subsets if each in position]
        return sorted(found, key=lambda at: (len(parts[at]), at))

    lists = IndexGroups.from_lists([lower(each) if len(each) > 1 else [] for each in parts])
    return Terms.of(widths, lists, np.array([len(term) > 1 for term in terms]))


def _parts(factor: Hashable) -> list[Hashable]:
    """I(x**3) counts as the product of x, a second x and a third."""
    if type(factor) is Expression and (power := _POWER.fullmatch(factor.code)) and power[1] > "1":
        source = factor.sources[0]
        return [source, *((source, "power", at) for at in range(1, int(power[1])))]
    return [factor]
