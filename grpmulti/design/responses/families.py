"""Reads `family=`, and checks that each response is that kind of number."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.base.arrays import Flags, Floats
from grpmulti.base.errors import GrpmultiError, Option, check_choice, examples, suggestion
from grpmulti.base.notes import Note
from grpmulti.design.columns.groups import TermGroups
from grpmulti.design.formulas.terms import is_column, term_name
from grpmulti.design.tables.labels import Labels, as_text
from grpmulti.design.tables.table import Table
from grpmulti.stats.families import BINOMIAL, FAMILIES, GAUSSIAN, POISSON, Families

# Labels that say which level is the event, whatever their alphabetical order.
_EVENTS = {
    *("case", "cases", "affected", "diseased", "disease", "cancer", "infected", "dead", "died"),
    *("r", "resistant", "responder", "detected", "high", "+"),
    *("yes", "true", "present", "positive"),
}
_NON_EVENTS = {
    *("control", "controls", "ctrl", "healthy", "normal", "unaffected", "none", "no", "n"),
    *("false", "negative", "neg", "absent", "alive", "survived", "susceptible", "sensitive", "wt"),
}


def kinds_of(family: Any, responses: TermGroups) -> list[str] | None:
    """Each term's family, or None if all are Gaussian. A response's own entry beats its group's."""
    names = list(map(term_name, responses.terms))
    if isinstance(family, pd.Series):
        family = family.to_dict()
    if not isinstance(family, Mapping):
        check_choice("family", GAUSSIAN if family is None else family, FAMILIES)
        return None if family in (None, GAUSSIAN) else [family] * len(names)
    position = {name: at for at, name in enumerate(names)}
    labels, groups = Labels(names), Labels(responses.groups)
    own: dict[int, str] = {}
    by_group: dict[int, set[str]] = {}
    for key, kind in family.items():
        check_choice("family", kind, FAMILIES)
        if (name := labels.find(key)) is not None:
            own[position[name]] = kind
        elif (name := groups.find(key)) is not None:
            for member in responses.groups[name]:
                by_group.setdefault(member, set()).add(kind)
        else:
            hint = suggestion(key, [*names, *responses.groups]) or f" They are {examples(names)}."
            raise GrpmultiError(
                Option("family"), f" names {examples([key])}, which is no response or group.{hint}"
            )
    if torn := [names[at] for at, kinds in by_group.items() if len(kinds) > 1 and at not in own]:
        raise GrpmultiError(
            f"The groups of {examples(torn)} have different families. Name such a response itself."
        )
    kinds = [own.get(at) or min(by_group.get(at, {GAUSSIAN})) for at in range(len(names))]
    return None if set(kinds) == {GAUSSIAN} else kinds


def with_events_as_ones(
    table: Table, responses: TermGroups, kinds: list[str]
) -> tuple[Table, dict[Hashable, str]]:
    """Each binomial column as 0 and 1, and the level that is now 1."""
    pairs = zip(responses.terms, kinds, strict=True)
    labels = [term[0] for term, kind in pairs if kind == BINOMIAL and is_column(term)]
    levels = {label: _levels(label, table) for label in labels}
    # A column with one level takes its meaning from the others.
    known = {own[0]: False for own in levels.values() if len(own) == 2}
    known |= {own[1]: True for own in levels.values() if len(own) == 2}
    usual = next((own[1] for own in levels.values() if len(own) == 2), 1)
    events, numbers, positions = {}, [table.numbers.copy()], dict(table.positions)
    for label, own in levels.items():
        is_event = len(own) == 2 or (len(own) == 1 and known.get(own[0], _rank(own[0]) > 0))
        events[label] = event = own[-1] if is_event else usual if usual not in own else "another"
        values = np.where(pd.isna(table[label]), np.nan, table[label] == event)
        if label in positions:
            numbers[0][:, positions[label]] = values
        else:
            positions[label] = len(positions)
            numbers.append(values[:, None])
    text = {label: values for label, values in table.text.items() if label not in levels}
    categories = {label: own for label, own in table.categories.items() if label not in levels}
    table = replace(
        table,
        positions=positions,
        numbers=np.hstack(numbers),
        text=text,
        categories=categories,
        owner=None,
    )
    return table, {label: as_text(event) for label, event in events.items()}


def _rank(level: Any) -> float:
    """Above zero for what sounds like an event."""
    if not isinstance(level, str):
        return float(level)
    word = level.strip().lower()
    return 1.0 if word in _EVENTS else -float(word in _NON_EVENTS)


def _levels(label: Hashable, table: Table) -> list[Any]:
    """The event comes last."""
    values = table[label]
    levels = pd.unique(values[~pd.isna(values)]).tolist()
    if len(levels) > 2:
        raise _third_level(label, levels)
    order = table.categories.get(label) or sorted(levels, key=lambda level: str(level).lower())
    return sorted(levels, key=lambda level: (_rank(level), order.index(level)))


def _third_level(label: Hashable, levels: list[Any]) -> GrpmultiError:
    fact = f"A binomial response has two levels, but {examples([label])} has "
    fact += f"{examples(list(map(as_text, sorted(levels))))}. "
    codes = [as_text(code) for code in (-9, 0) if code in levels]
    if codes and set(levels) <= {-9, 0, 1, 2}:
        codes = codes if 2 in levels else codes[:1]
        return GrpmultiError(
            fact, "If this is PLINK's coding, read the file with ", Option("na_values", codes), "."
        )
    if all(isinstance(level, float) and level >= 0 for level in levels):
        return GrpmultiError(
            fact,
            "Successes out of trials, and proportions, cannot be fitted as binomial. Give a row "
            "for each trial; or fit the successes as counts, with ",
            Option("family", POISSON),
            " and the trials as ",
            Option("exposure"),
            ", which gives ratios of risks. If these are classes, merge some.",
        )
    return GrpmultiError(fact, "Merge some, make the others missing, or use another family.")


def families_of(
    kinds: list[str], responses: TermGroups, events: dict[Hashable, str], has_exposure: bool
) -> Families:
    named = zip(map(term_name, responses.terms), kinds, strict=True)
    own = [events.get(name, "1") if kind == BINOMIAL else None for name, kind in named]
    return replace(Families.of(kinds), events=own, has_exposure=has_exposure)


def check_values(values: Floats, families: Families, names: list[Hashable]) -> list[Note]:
    """Refuse values that their family cannot have, and return notes."""
    if len(names) != len(families.kinds):
        raise GrpmultiError("With a family, each response term must be one column. Simplify them.")

    def named(flags: Flags) -> str:
        return examples([names[at] for at in np.flatnonzero(flags)])

    known = np.nan_to_num(values)
    for column in np.flatnonzero(families.binary & ((known != 0) & (known != 1)).any(axis=0))[:1]:
        raise _third_level(names[column], np.unique(known[:, column]).tolist())
    if (wrong := families.counts & (known < 0).any(axis=0)).any():
        raise GrpmultiError(
            f"Counts cannot be negative, but {named(wrong)} go down to {known[:, wrong].min():g}. "
            "Give the raw counts, and make any code for a missing value NaN."
        )
    if (wrong := families.counts & (np.abs(known - known.round()) > 1e-9).any(axis=0)).any():
        raise GrpmultiError(
            f"Counts must be whole numbers, but {named(wrong)} have fractions. Give the raw "
            "counts, with each sample's depth as ",
            Option("exposure"),
            ". Round any estimated counts.",
        )
    constant = np.fmin.reduce(values) == np.fmax.reduce(values)
    texts = {
        "no events": families.discrete & constant & ~known.any(axis=0),
        "only events": families.binary & constant & known.any(axis=0),
    }
    return [
        Note(f"Left out of the selection, since they have {what}: {named(flags)}.")
        for what, flags in texts.items()
        if flags.any()
    ]
