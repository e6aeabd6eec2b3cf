"""The names of chromosomes, and which of two lists' names mean the same."""

import re
import unicodedata
from collections.abc import Collection, Hashable, Mapping
from functools import lru_cache

_PREFIX = re.compile(r"^chr(om(osome)?)?[_ .-]?(?=.)", re.IGNORECASE)
_ROMAN = {
    tens + ones: 10 * len(tens) + number
    for tens in ("", "X", "XX")
    for number, ones in enumerate(["", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX"])
    if tens + ones
}
_HUMAN_ACCESSION = re.compile(r"NC_0000(\d\d)(\.\d+)?")
_SYNONYMS = {"M": "MT", "MITO": "MT", "NC_012920": "MT", "NC_012920.1": "MT"}
_PARTS_OF_X = {"PAR1", "PAR2", "XY"}  # PLINK names them apart, on the coordinates of X
_AFTER_AUTOSOMES = ("X", "Y", "XY", "MT")  # as PLINK numbers them
_HUMAN_AUTOSOMES = 22
_AUTOSOMES = {18, 19, 20, 26, 29, 31, 38}  # of pigs, mice, rats, sheep, cattle, horses and dogs
_LONGEST_MITOCHONDRION = 20_000


def chromosome_name(label: Hashable) -> str:
    """As it is shown: without a prefix such as chr."""
    is_whole = isinstance(label, float) and label.is_integer()
    name = _PREFIX.sub(
        "", f"{label:.0f}" if is_whole else unicodedata.normalize("NFKC", str(label)).strip()
    )
    return "X" if name.upper() in _PARTS_OF_X else name


@lru_cache(maxsize=64)
def may_be_haploid(label: str) -> bool:
    return _key(chromosome_name(label)) in {*_AFTER_AUTOSOMES, "Z", "W"}


def labels_of_x(labels: Collection[str]) -> list[str]:
    """Without its pseudo-autosomal parts. PLINK writes 23 for it, unless there are more than 26."""
    keys = {label: _key(_PREFIX.sub("", label)) for label in labels}
    is_human = max(_numbers(keys), default=0) <= _HUMAN_AUTOSOMES + len(_AFTER_AUTOSOMES)
    wanted = "X" if "X" in keys.values() or not is_human else str(_HUMAN_AUTOSOMES + 1)
    return [label for label, key in keys.items() if key == wanted]


def in_genome_order(chromosomes: Collection[str]) -> list[str]:
    """2 comes before 10, and numbers before letters."""
    if _are_roman(keys := {name: _key(name) for name in chromosomes}):
        return sorted(keys, key=lambda name: (_ROMAN.get(keys[name], len(_ROMAN) + 1), name))
    return sorted(keys, key=lambda name: (not name.isdecimal(), len(name), name))


def matched_chromosomes(ours: Mapping[str, float], theirs: Mapping[str, float]) -> dict[str, str]:
    """For each of their names that we have in any spelling, ours.

    Both give the last position of each chromosome, or NaN.
    """
    first, second = ({name: _key(name) for name in names} for names in (ours, theirs))
    first, second = _in_digits(first, second), _in_digits(second, first)
    first, second = _with_letters(first, second, ours), _with_letters(second, first, theirs)
    by_key = {key: name for name, key in first.items()}
    found = {name: by_key[key] for name, key in second.items() if key in by_key}
    return found | {name: name for name in theirs if name in ours}


def in_one_spelling(chromosomes: Collection[str]) -> dict[str, str]:
    """For each name, the first of those that differ from it only as 01 from 1, or x from X."""
    first: dict[str, str] = {}
    return {name: first.setdefault(_key(name), name) for name in chromosomes}


def _key(name: str) -> str:
    key = name.upper()
    if accession := _HUMAN_ACCESSION.fullmatch(key):
        key = {"23": "X", "24": "Y"}.get(accession[1], accession[1])
    if number := re.fullmatch(r"(?:CH|LG|GM)?0*(\d+)(\.0)?", key):
        return number[1]
    return _SYNONYMS.get(key, key)


def _numbers(keys: Mapping[str, str]) -> set[int]:
    return {int(key) for key in keys.values() if key.isdecimal()}


def _are_roman(keys: Mapping[str, str]) -> bool:
    return not _numbers(keys) and any(key in _ROMAN and key != "X" for key in keys.values())


def _in_digits(keys: dict[str, str], others: dict[str, str]) -> dict[str, str]:
    """Yeast has a tenth chromosome X, and the worm five autosomes and an X."""
    if not (_are_roman(keys) and (numbers := _numbers(others))):
        return keys
    is_tenth = 10 in numbers and "X" not in others.values()
    return {
        name: str(_ROMAN[key]) if key in _ROMAN and (key != "X" or is_tenth) else key
        for name, key in keys.items()
    }


def _with_letters(
    keys: dict[str, str], others: dict[str, str], ends: Mapping[str, float]
) -> dict[str, str]:
    """With X, Y and MT in place of the numbers after the last autosome, if that one is clear."""
    letters = set(_AFTER_AUTOSOMES)
    if letters & set(keys.values()) or not letters & set(others.values()):
        return keys
    too_long = {
        int(key)
        for name, key in keys.items()
        if key.isdecimal() and ends[name] > _LONGEST_MITOCHONDRION
    }
    ours, theirs = _numbers(keys), _numbers(others)
    last, top = max(theirs, default=0), max(ours, default=0)
    is_whole = last in _AUTOSOMES or (last >= 2 and theirs >= set(range(1, last + 1)))
    # A list that ends at 22 is a human one without its X.
    choices = [_HUMAN_AUTOSOMES, *[last] * (is_whole and top != _HUMAN_AUTOSOMES)]
    for n in choices:
        if last <= n < top <= n + len(letters) and n + len(letters) not in too_long:
            codes = {str(n + at): letter for at, letter in enumerate(_AFTER_AUTOSOMES, 1)}
            return {name: codes.get(key, key) for name, key in keys.items()}
    return keys
