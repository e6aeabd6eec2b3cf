"""Genotypes that are written as text, such as AG, 0/1 or H, as copies of one allele."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from grpmulti.core.errors import GrpmultiError, Option, examples
from grpmulti.design.table import Table

_NO_CALL = re.compile(r"([-.?N])[/| ]?\1?|0 ?0|no ?call", re.IGNORECASE)
_CALL = re.compile(r"([A-Za-z])[/|: ]?([A-Za-z])|(\d|[ACGT]+)[/|](\d|[ACGT]+)")


def _alleles_in(call: str) -> tuple[str, ...] | None:
    """Both alleles; none for a missing call; or None for text that is no genotype."""
    if _NO_CALL.fullmatch(call := call.strip()):
        return ()
    if call == "H":
        return "A", "B"
    if call in ("A", "B", "C", "G", "T"):  # an inbred line's homozygote
        return call, call
    match = _CALL.fullmatch(call)
    return tuple(filter(None, match.groups())) if match else None


def _calls(values: np.ndarray) -> dict[str, tuple[str, ...] | None]:
    return {call: _alleles_in(call) for call in pd.unique(values).tolist() if call is not None}


def alleles_of(table: Table) -> dict[Hashable, str]:
    """Those of each text column of genotypes, as "counted/other". The later letter is counted."""
    found = {}
    for label, values in table.text.items():
        calls = _calls(values).values()
        letters = sorted({letter for call in calls for letter in call or ()})
        if None not in calls and len(letters) in (1, 2):
            found[label] = f"{[*letters, '.'][1]}/{letters[0]}"
    if not table.text:
        raise GrpmultiError(
            Option("dosages", True),
            " found no predictor with genotypes as text. Numbers, as from a PLINK file, are "
            "dosages already, so leave it out.",
        )
    if not found:
        raise GrpmultiError(
            Option("dosages", True),
            " found no predictor with genotypes of two alleles, such as AA, AG and GG. If a code "
            "stands for a missing call, read the file with ",
            Option("na_values"),
            ".",
        )
    return found


def with_dosages(table: Table, alleles: Mapping[Hashable, str]) -> Table:
    """With numbers in place of each text column that has alleles."""
    labels = [label for label in table.text if label in alleles]
    if not labels:
        return table
    columns = [_dosages(label, table.text[label], alleles[label]) for label in labels]
    return replace(
        table,
        positions=table.positions | {x: at for at, x in enumerate(labels, len(table.positions))},
        numbers=np.column_stack([table.numbers, *columns]),
        text={label: values for label, values in table.text.items() if label not in alleles},
        categories={x: levels for x, levels in table.categories.items() if x not in labels},
    )


def _dosages(label: Hashable, values: np.ndarray, alleles: str) -> np.ndarray:
    pair, calls = alleles.split("/"), _calls(values)
    if strange := [text for text, call in calls.items() if call is None or set(call) - {*pair}]:
        raise GrpmultiError(
            f"{examples([label])} has the genotypes {examples(strange)}, but the model knows its "
            f"alleles as {alleles}. Bring both to one strand, or set those calls to NaN."
        )
    copies = {text: call.count(pair[0]) for text, call in calls.items() if call}
    return np.array([copies.get(text, np.nan) for text in values.tolist()], dtype=float)
