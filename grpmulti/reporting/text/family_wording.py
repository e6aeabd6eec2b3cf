"""What summaries and pages say of binary responses and counts."""

import numpy as np
import pandas as pd

from grpmulti.base.errors import examples
from grpmulti.fitted.fit import Fit
from grpmulti.reporting.layout import Section, number
from grpmulti.reporting.tables.common_tables import families_table, ratio_names
from grpmulti.stats.families import FAMILIES, NEGATIVE_BINOMIAL

_TERMS = {
    "odds_ratio": "What the odds of the event are multiplied by when the predictor rises by one "
    "unit. The effect is its natural logarithm.",
    "fold_change": "What the expected count is multiplied by when the predictor rises by one unit. "
    "The effect is its natural logarithm.",
}
_DEVIANCE = "For binary responses and counts, this takes the place of the variance explained."


def in_words(name: str) -> str:
    return name.replace("_", " ")


def ratios_in(entries: pd.DataFrame, fit: Fit) -> dict[str, pd.Series]:
    """Columns for a page."""
    return {in_words(name).capitalize(): entries[name] for name in ratio_names(fit.families)}


def terms_of(fit: Fit) -> dict[str, str]:
    terms = {in_words(name).capitalize(): _TERMS[name] for name in ratio_names(fit.families)}
    return terms | ({"Deviance explained": _DEVIANCE} if terms else {})


def measure_of(fit: Fit) -> str:
    """Of which R-squared is a share."""
    return "variance" if fit.families.are_gaussian else "deviance"


def with_ratio_column(section: Section, entries: pd.DataFrame, fit: Fit) -> Section:
    """`entries` are the section's rows. The ratio comes last, as the limits are not its own."""
    if not (names := list(ratio_names(fit.families))) or section.headers is None:
        return section
    cells = ["" if np.isnan(ratio) else number(ratio) for ratio in entries[names].max(axis=1)]
    return Section(
        section.title,
        [*section.headers, in_words(names[0]) if len(names) == 1 else "exp(coef)"],
        [[*row, cell] for row, cell in zip(section.rows, cells, strict=True)],
        section.aligns + "r",
        section.footer,
    )


def family_notes(fit: Fit) -> list[str]:
    if (families := fit.families).are_gaussian:
        return []
    table, parts = families_table(fit), []
    for kind in FAMILIES:
        own = table[table.family == kind]
        for event, names in own.groupby(own.event.fillna(""), sort=False).groups.items():
            whose = "all responses" if len(names) == len(table) > 1 else examples(names, 3)
            level = f", where the event is {event!r}" * bool(event)
            parts.append(f"{in_words(kind)} for {whose}{level}")
    notes = [f"The family is {'; '.join(parts)}."]
    if len(dispersions := table.dispersion[table.family == NEGATIVE_BINOMIAL]):
        notes[0] += f" The median dispersion is {dispersions.median():.2g}."
    meaning = " or ".join(f"log {in_words(name)}s" for name in ratio_names(fit.families))
    exposure = ", for one unit of exposure" * families.has_exposure
    notes.append(
        f"Links were selected on a linear scale, and those on few events were tested exactly. "
        f"Their coefficients are {meaning}, from generalised linear models{exposure}. R-squared is "
        "the share of the deviance explained."
    )
    return notes
