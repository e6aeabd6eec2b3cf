"""Matches the samples of genotypes, which may go by FID_IID, with those of other tables."""

from collections.abc import Hashable
from typing import Any

import pandas as pd

from grpmulti.base.errors import count, examples, warn
from grpmulti.base.notes import Note
from grpmulti.data.genome.samples import paired_samples
from grpmulti.design.tables.foreign import as_pandas
from grpmulti.design.tables.frames import Named


def spelt_alike(named: Named) -> tuple[Named, list[Note]]:
    """All inputs with the samples' names of the first that has any, and a note if any changed."""
    named = {role: (as_pandas(data, role), name) for role, (data, name) in named.items()}
    labelled = {role: data for role, (data, _) in named.items() if _has_names(data)}
    notes = []
    for role, data in list(labelled.items())[1:]:
        leader, first = next(iter(labelled.items()))
        renamed = in_spelling_of(first.index, data.index, role)
        if (changed := int((renamed != data.index).sum())) > 0:
            data = data.copy(deep=False)
            data.index = renamed
            named[role] = data, named[role][1]
            notes.append(
                Note(
                    f"Matched {count(changed, 'sample')} of the {role} with the {leader} by IID, "
                    "since one table has the family before it, as FID_IID."
                )
            )
    return named, notes


def in_spelling_of(ours: pd.Index, theirs: pd.Index, role: str) -> pd.Index:
    if theirs.equals(ours):
        return theirs
    spelt: dict[Hashable, Hashable]
    spelt, unclear = paired_samples(ours.unique().tolist(), theirs.unique().tolist())
    if unclear:
        warn(
            f"The IID {examples(unclear)} is repeated, in several families, so the {role} cannot "
            "be matched for it. Name those samples FID_IID in all tables, or give each its own IID."
        )
    return pd.Index([spelt.get(name, name) for name in theirs]) if spelt else theirs


def _has_names(data: Any) -> bool:
    is_table = isinstance(data, pd.DataFrame | pd.Series)
    return is_table and not isinstance(data.index, pd.RangeIndex | pd.MultiIndex)
