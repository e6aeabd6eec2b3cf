"""Every check of a design that may warn. What cannot be fitted at all is refused in `roles`."""

from collections.abc import Callable, Iterable

from grpmulti.base.notes import Note, doubt
from grpmulti.design.checks import (
    codes,
    depths,
    features,
    misdeclared,
    undeclared,
    undeclared_families,
    uneven_noise,
)
from grpmulti.design.checks.study import Doubt, GivenStudy, Verdicts

CHECKS: tuple[Callable[[GivenStudy], Verdicts], ...] = (
    codes.missing_codes,
    codes.misspelt_levels,
    codes.dates_as_levels,
    features.features_that_are_none,
    features.nested_features,
    features.empty_ranks,
    features.megabases,
    undeclared.numbered_batches,
    undeclared.undeclared_dependence,
    misdeclared.few_levels,
    misdeclared.measurements_as_labels,
    misdeclared.predictors_as_labels,
    misdeclared.confounded_factors,
    misdeclared.unequally_alike,
    undeclared_families.kinds_of_number,
    depths.unequal_depth,
    undeclared_families.rare_events,
    uneven_noise.shares_of_a_total,
    uneven_noise.unequal_noise,
)


def notes_on(
    study: GivenStudy, checks: Iterable[Callable[[GivenStudy], Verdicts]] = CHECKS
) -> list[Note]:
    """Each doubt is also given as a warning."""
    return [
        doubt(f"{each.seen} {each.harm}", *each.remedy) if isinstance(each, Doubt) else each
        for check in checks
        for each in check(study)
    ]
