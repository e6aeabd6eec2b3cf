"""Genotypes that are written as text, such as AG, 0/1 or H, as copies of one allele."""

import re
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from grpmulti.base.errors import GrpmultiError, Option, examples
from grpmulti.design.tables.table import Table, distinct_texts

_NO_CALL = re.compile(r"([-.?N])[/| ]?\1?|0 ?0|no ?call|(?-i:U)", re.IGNORECASE)
_DNA = re.compile(r"[ACGT]{2}|(\d|[ACGT]+)[/|](\d|[ACGT]+)")
_CALL = re.compile(r"([A-Za-z])[/|: ]?([A-Za-z])|(\d|[ACGT]+)[/|](\d|[ACGT]+)")
BY_NUMBER = "1/0"  # as in a VCF's calls, where any allele but the reference is counted

_LETTERS = set("ABCDGT")  # of inbred lines, beside any that a column with H has
_Calls = dict[str, tuple[str, ...] | None]


def _alleles_in(call: str, strains: Sequence[str]) -> tuple[str, ...] | None:
    """Both alleles; none for a missing call; or None for text that is no genotype."""
    if _NO_CALL.fullmatch(call := call.strip()):
        return ()
    if call == "H":
        return tuple(strains)
    if call in _LETTERS or call in strains:  # an inbred line's homozygote
        return call, call
    match = _CALL.fullmatch(call)
    return tuple(filter(None, match.groups())) if match else None


def _calls(texts: list[str], strains: Sequence[str]) -> _Calls:
    """`strains` are the two alleles of an H."""
    return {text: _alleles_in(text, strains) for text in texts}


def _strains(levels: Mapping[Hashable, list[str]]) -> dict[Hashable, Sequence[str]]:
    """For each column, the two letters beside its H, or else those that most columns have."""
    found: dict[Hashable, Sequence[str]] = {}
    for label, column in levels.items():
        texts = {text.strip() for text in column}
        letters = sorted(x for x in texts - {"H"} if not _NO_CALL.fullmatch(x))
        if "H" in texts and len(letters) == 2 and re.fullmatch("[A-Z]{2}", "".join(letters)):
            found[label] = "".join(letters)
    usual = next(iter(Counter(found.values()).most_common(1)), ["AB"])[0]
    # L, M and H are likelier to be low, middle and high, unless several columns have them.
    is_clear = {*usual} <= _LETTERS or list(found.values()).count(usual) > 2
    return dict.fromkeys(levels, usual if is_clear else "AB") | {
        label: own for label, own in found.items() if {*own} <= _LETTERS
    }


def _pair_of(calls: _Calls) -> str | None:
    letters = sorted({letter for call in calls.values() for letter in call or ()})
    if None in calls.values() or not letters:
        return None
    if all(map(str.isdecimal, letters)) and (letters[0] == "0" or letters == ["1"]):
        return BY_NUMBER
    return f"{[*letters, '.'][1]}/{letters[0]}" if len(letters) <= 2 else None


def _are_dna(calls: _Calls) -> bool:
    return all(not call or _DNA.fullmatch(text.strip()) for text, call in calls.items())


def _are_plainly_calls(calls: _Calls) -> bool:
    """A homozygote such as 0/0 or A|A, or a heterozygote in both orders."""
    pairs = {call for call in calls.values() if call}
    return any(
        bool(re.search("[/|]", text)) if call[0] == call[1] else call[::-1] in pairs
        for text, call in calls.items()
        if call
    )


def alleles_of(table: Table, asked: bool) -> dict[Hashable, str]:
    """Those of each text column of genotypes, as "counted/other". The later letter is counted.

    Unless `asked`, that is only for calls that make no sense as levels.
    """
    levels = {label: distinct_texts(values) for label, values in table.text.items()}
    calls = {label: _calls(levels[label], own) for label, own in _strains(levels).items()}
    found = {label: pair for label, own in calls.items() if (pair := _pair_of(own))}
    if not asked:
        found = {x: found[x] for x in found if x not in table.categories and _are_dna(calls[x])}
        return found if any(_are_plainly_calls(calls[label]) for label in found) else {}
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
    calls = _calls(distinct_texts(values), pair := alleles.split("/"))
    if alleles == BY_NUMBER:
        calls = {t: c and tuple(re.sub("^[2-9]$", "1", a) for a in c) for t, c in calls.items()}
    elif pair[1] == ".":  # the model never saw the other allele named
        others = {allele for call in calls.values() for allele in call or ()} - {pair[0]}
        pair[1] = others.pop() if len(others) == 1 else "."
    if strange := [text for text, call in calls.items() if call is None or set(call) - {*pair}]:
        raise GrpmultiError(
            f"{examples([label])} has the genotypes {examples(strange)}, but the model knows its "
            f"alleles as {alleles}. Bring both to one strand, or set those calls to NaN."
        )
    copies = {text: call.count(pair[0]) for text, call in calls.items() if call}
    return np.array([copies.get(text, np.nan) for text in values.tolist()], dtype=float)
