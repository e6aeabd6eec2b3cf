"""One finding in the user's own words: terms and levels, and never columns of a coding."""

from collections.abc import Hashable
from itertools import islice
from typing import Any

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.fitted.fit import Fit
from grpmulti.fitted.shapes import Axis, shape_of
from grpmulti.reporting.layout import Section, shown_of
from grpmulti.reporting.tables.common_tables import ratio_names
from grpmulti.reporting.text.family_wording import in_words

_NOTICEABLE = 0.25  # as a share of the largest change


def outermost(fit: Fit, rows: Indices) -> Indices:
    """Without a term whose interaction is among these entries too, since that tells more."""
    head, response = fit.entries.predictor[rows], fit.entries.response[rows]
    terms, (owner, lower) = fit.predictors.terms, fit.predictors.terms.lower.pairs(head)
    return rows[~np.isin(response * len(terms) + head, response[owner] * len(terms) + lower)]


def trend_of(fit: Fit, row: int) -> str:
    """Of the term that begins at this row of the entries."""
    head, column = int(fit.entries.predictor[row]), int(fit.entries.response[row])
    response, layout = fit.responses.names[column], fit.predictors
    if layout.given_terms is None:
        return _slope(fit, column, layout.names[head], fit.coef[row])
    axes, values = shape_of(fit, head, column)
    first, *others = axes
    if values is None and not others:
        return f"{response} depends on {first.name}"
    if values is not None and not others:
        if first.levels is not None:
            return _differences(response, first, values, bool(fit.families.binary[column]))
        if first.is_curve:
            return f"{response} {_course(values)} with {first.name}"
        return _slope(fit, column, first.name, fit.coef[row])
    if values is not None:
        # What the response runs along goes last: a number, or else levels that are numbers.
        if _rank(first) > _rank(others[0]):
            first, others, values = others[0], [first], values.T
        if first.levels is not None and _rank(others[0]):
            return _courses_by_level(response, first, others[0], values)
        if first.levels is None and not (first.is_curve or others[0].is_curve):
            change = "rises" if fit.coef[row] > 0 else "falls"
            return f"{response}'s slope on {first.name} {change} with {others[0].name}"
    depends = " and ".join(str(axis.name) for axis in axes[1:])
    return f"the effect of {axes[0].name} on {response} depends on {depends}"


def _rank(axis: Axis) -> int:
    if axis.levels is None:
        return 2
    are_numbers = all(isinstance(level, int | float) for level in axis.levels)
    return int(are_numbers and len(axis.levels) > 2 and axis.levels == sorted(axis.levels))


def _slope(fit: Fit, response: int, predictor: Hashable, coef: float) -> str:
    change, ratio = "rises" if coef > 0 else "falls", ""
    for name, own in ratio_names(fit.families).items():
        if own[response]:
            value = np.exp(min(coef, 700))
            ratio = (
                f" ({in_words(name)} {f'{value:,.0f}' if 100 <= value < 1e9 else f'{value:.3g}'})"
            )
    if fit.families.binary[response]:
        change = f"becomes {'more' if coef > 0 else 'less'} likely"
    return f"{fit.responses.names[response]} {change} as {predictor} rises{ratio}"


def _differences(response: Hashable, axis: Axis, values: Floats, is_binary: bool) -> str:
    assert axis.levels is not None
    high, low = axis.levels[values.argmax()], axis.levels[values.argmin()]
    if len(values) == 2:
        more = "more likely" if is_binary else "higher"
        return f"{response} is {more} where {axis.name} is {high} than where it is {low}"
    most, least = ("likeliest", "least likely") if is_binary else ("highest", "lowest")
    return f"{response} is {most} where {axis.name} is {high} and {least} where it is {low}"


def _course(values: Floats) -> str:
    """Changes that are small beside the whole range do not count."""
    least, turns, extreme = _NOTICEABLE * np.ptp(values), list[float](), values[0]
    for value in values[1:].tolist():
        if turns and (value - extreme) * turns[-1] > 0:
            extreme = value
        elif abs(value - extreme) > least:
            turns.append(np.sign(value - extreme))
            extreme = value
    if not 0 < len(turns) <= 2:
        return "varies"
    return " and then ".join("rises" if turn > 0 else "falls" for turn in turns)


def _courses_by_level(response: Hashable, by: Axis, along: Axis, values: Floats) -> str:
    """The level with the largest change, and the one that is least like it."""
    assert by.levels is not None
    changes = values - values.mean(axis=1, keepdims=True)
    first = int(np.ptp(changes, axis=1).argmax())
    other = int(np.abs(changes - changes[first]).sum(axis=1).argmax())
    course, theirs = _course(changes[first]), _course(changes[other])
    if np.ptp(changes[other]) < _NOTICEABLE * np.ptp(changes[first]):
        theirs = "hardly changes"
    elif theirs == course:
        theirs = "less so"
    return (
        f"{response} {course} with {along.name} where {by.name} is {by.levels[first]}, but "
        f"{theirs} where it is {by.levels[other]}"
    )


def terms_section(fit: Fit, table: Any, columns: dict[str, Any], most: int | None) -> list[Section]:
    """`table` is `by_term`, strongest first, and `columns` are the text of its further ones."""
    if fit.predictors.terms.are_plain:
        return []
    cells = zip(table.term, table.response, table.df, *columns.values(), strict=True)
    rows = [list(map(str, row)) for row in islice(cells, most)]
    footer = shown_of(len(rows), len(table), "the strongest", "by_term")
    headers = ["term", "response", "df", *columns]
    return [Section("Terms, strongest first", headers, rows, "llr" + "r" * len(columns), footer)]


def notes_on_terms(fit: Fit) -> list[str]:
    terms, entries = fit.predictors.terms, fit.entries
    notes = ["Each term is judged as a whole, and has an entry for each of its columns."]
    notes *= bool((entries.df > 1).any())
    if terms.lower.sizes[terms.head[entries.predictor]].any():
        notes.append(
            "An interaction is judged on what its lower terms leave. Beside it, as in R, a lower "
            "term's coef is its effect where the other factor is zero or at its baseline."
        )
    return notes
