"""Values that are not what they are fitted as: codes for a missing one, slips, and dates."""

import re
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator

import numpy as np

from grpmulti.base.arrays import Floats
from grpmulti.base.errors import Message, Option, count, examples
from grpmulti.design.checks.study import Doubt, GivenStudy, Verdicts
from grpmulti.design.tables.labels import look_like_times
from grpmulti.design.tables.table import Table, distinct_texts

_LOW_CODES = (-1, -9, -99, -999, -9999, -99999, -888, -8888)
_HIGH_CODES = (9, 99, 999, 9999, 99999, 888, 8888)
_DOSAGE_CODES = (-1, 9)  # common as real values, so suspect only among 0, 1 and 2
_MISSING_WORDS = {
    *("", "-", "--", "---", "?", "??", ".", "..", "./.", ".|.", "-/-", "0 0", "-9", "-999"),
    *("na", "n/a", "n.a.", "#n/a", "nan", "null", "missing", "nocall", "no call", "nn"),
}
_UNANSWERED = re.compile(  # as the archives of sequences, and questionnaires, word it
    r"\[?(missing\b.*|unk(nown)?|un(determined|specified|available|reported)|restricted access"
    r"|not (collected|provided|applicable|available|reported|recorded|known|specified|done|given"
    r"|determined|assessed|evaluated|measured|stated)|no (data|answer)|declined|refused"
    r"|do(n'?t| not) know|prefer not to \w+)\]?"
)
_FEWEST_DATES = 4  # fewer are no trend
_FEWEST_OTHERS = 8  # values, to judge a code by


def _tables(study: GivenStudy) -> list[Table]:
    design = study.design
    return [
        side.table.sample() for side in (design.responses, design.predictors, design.covariates)
    ]


def _levels(study: GivenStudy) -> Iterator[tuple[Hashable, list[str]]]:
    """Of each column of text, and of the labels of random terms."""
    relations = study.design.relations
    for columns in (
        *(table.text for table in _tables(study)),
        relations.labels if relations else {},
    ):
        for label, values in columns.items():
            yield label, distinct_texts(values)


def missing_codes(study: GivenStudy) -> Verdicts:
    columns_by_code: dict[object, dict[Hashable, None]] = defaultdict(dict)
    for table in _tables(study):
        for label, number in _numeric_codes(table):
            columns_by_code[number][label] = None
    for label, levels in _levels(study):
        for word in _missing_words(levels):
            columns_by_code[word][label] = None
    also: Message = (", and use ", Option("missing", "available")) * study.refuses_gaps
    for code, labels in columns_by_code.items():
        read = Option("na_values", [str(code)])
        yield Doubt(
            f"The value {code!r} in {examples(labels)} looks like a code for a missing value.",
            "It is fitted as data.",
            ("If it is one, leave those cells empty, or read the file with ", read, *also, "."),
        )


def misspelt_levels(study: GivenStudy) -> Verdicts:
    if spellings := {label: alike for label, own in _levels(study) if (alike := _alike(own))}:
        (label, alike), *others = spellings.items()
        likewise = f" So do levels of {examples([name for name, _ in others])}." if others else ""
        yield Doubt(
            f"In {examples([label])}, the levels {examples(alike)} differ only in case or spaces."
            f"{likewise}",
            "They are fitted as different.",
            ("If they mean the same, spell them alike.",),
        )


def dates_as_levels(study: GivenStudy) -> Verdicts:
    """C() or a categorical says that levels are meant. As a covariate, a few dates are batches."""
    design = study.design
    for side, most in ((design.predictors, 0), (design.covariates, len(design.index) // 4)):
        for factor in side.layout.encoder.factors:
            levels, name = factor.levels or [], factor.source
            if len(levels) < max(_FEWEST_DATES, most) or name not in side.table.text:
                continue
            if name not in side.table.categories and look_like_times(levels):
                yield Doubt(
                    f"{examples([name])} holds dates or times as text, such as {levels[0]!r}.",
                    f"It is fitted as {count(len(levels), 'unordered level')}, so a trend is lost.",
                    (
                        "Convert it to a number, such as the days since the first. If its levels "
                        f"are batches, write C({name}) in a formula, or use ",
                        Option("random", name),
                        ".",
                    ),
                )


def codes_in_new_rows(table: Table, genotypes: Collection[Hashable]) -> dict[int, list[Hashable]]:
    """The columns with each code. Genotypes, and columns of one value, need no others to tell."""
    found: dict[int, dict[Hashable, None]] = defaultdict(dict)
    for label, code in _numeric_codes(table):
        found[code][label] = None
    if table.numbers.size:
        lows, highs = np.fmin.reduce(table.numbers, axis=0), np.fmax.reduce(table.numbers, axis=0)
        labels = list(table.positions)
        for extremes, codes in ((lows, _LOW_CODES), (highs, _HIGH_CODES)):
            for at in np.flatnonzero(np.isin(extremes, codes)).tolist():
                code, is_constant = int(extremes[at]), lows[at] == highs[at] and len(table) > 2
                if (labels[at] in genotypes and not -1 < lows[at] < 0) or (
                    is_constant and code < -1
                ):
                    found[code][labels[at]] = None
    return {code: list(labels) for code, labels in found.items()}


def _numeric_codes(table: Table) -> Iterator[tuple[Hashable, int]]:
    """A usual code that is a column's extreme, and lies far from all of its other values."""
    numbers = table.numbers
    if not numbers.size:
        return
    lows, highs = np.fmin.reduce(numbers, axis=0), np.fmax.reduce(numbers, axis=0)
    suspects = [
        (column, int(extremes[column]))
        for extremes, codes in ((lows, _LOW_CODES), (highs, _HIGH_CODES))
        for column in np.flatnonzero((extremes[:, None] == codes).any(axis=1)).tolist()
    ]
    if not suspects:
        return
    are_dosages = np.mean(np.isin(highs, (0, 1, 2, *_HIGH_CODES))) > 0.9
    labels = list(table.positions)
    for column, code in suspects:
        if code in _DOSAGE_CODES and not are_dosages:
            continue
        # Among many columns of counts, some end at 99 or 999 by chance.
        if code > 0 and np.sum((highs > code / 2) & (highs < 2 * code) & (highs != code)) > 20:
            continue
        values = numbers[:, column]
        others = values[(values != code) & ~np.isnan(values)]
        if len(others) >= _FEWEST_OTHERS and _stands_apart(code, others, np.sum(values == code)):
            yield labels[column], code


def _stands_apart(code: int, others: Floats, times: int) -> bool:
    low, high = others.min(), others.max()
    if code in _DOSAGE_CODES:
        return bool(low == 0 and high == 2)
    if code < 0:
        return bool(low >= 0 or low - code > high - low)
    return bool(code - high > 3 * (high - low) and (times > 1 or code > 99 or high <= 2))


def _missing_words(levels: list[str]) -> list[str]:
    # A minus is a real level beside a plus, as in a receptor's status or a knock-out's genotype.
    signed = any("+" in level for level in levels)
    return [
        level
        for level in levels
        if (word := level.strip().lower()) in _MISSING_WORDS
        or _UNANSWERED.fullmatch(word.replace("_", " "))
        if not (signed and "-" in level)
        if level != "NN" or not {"MM", "MN"} & set(levels)  # the MN blood group
    ]


def _alike(levels: list[str]) -> list[str]:
    spellings = defaultdict(list)
    for level in levels:
        spellings["".join(level.split()).casefold()].append(level)
    # Case tells the alleles apart in AA, Aa and aa.
    if len(spellings) == 1 and all(len(level) <= 3 and " " not in level for level in levels):
        return []
    return next((each for each in spellings.values() if len(each) > 1), [])
