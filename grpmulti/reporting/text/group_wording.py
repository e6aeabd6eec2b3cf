"""The findings by group, in sentences and in tables for a summary or a page."""

import re

import pandas as pd

from grpmulti.base.errors import as_text, count
from grpmulti.engines.inference.sets.record import Level
from grpmulti.fitted.tested_groups import TestedGroups
from grpmulti.reporting.layout import Section, table_named
from grpmulti.reporting.tables.group_findings import Finding, distinct_findings
from grpmulti.reporting.text.lists import listed, some_names

_LEVEL = re.compile(r"\[T\.([^]]*)\]")  # which a direction refers to
_MOST_NAMED = 3
_MANY, _MOST_OF_THEM = 20, 0.5
_KINDS = {
    Level.BLOCKS: ("block", "blocks"),
    Level.BY_RESPONSE_GROUP: ("test of a response group", "tests of a response group"),
    Level.BY_PREDICTOR_GROUP: ("test of a predictor group", "tests of a predictor group"),
}
TERMS = {
    "Linked": "A group, or a block of two groups, holds some effect beyond the covariates and any "
    "background. One strong member is enough. Among those with a q-value up to 0.05, about 5% or "
    "fewer are expected to be false.",
    "Enriched": "A linked group holds more of the evidence than random sets of its size, also "
    "without its best member. That is a finding about the group itself. It has its own q-value.",
}


def sentences_on(groups: TestedGroups | None) -> tuple[list[str], list[str]]:
    """Those that lead, if there is any finding, and those that come after the links."""
    if groups is None or not groups.tables:
        return [], [as_text(groups.omitted)] if groups and groups.omitted else []
    found, totals = distinct_findings(groups), [_on_counts(groups), _on_help(groups)]
    if not found:
        return [], totals
    first, *others = [each for each in found if each.is_enriched == found[0].is_enriched]
    leading = " with ".join(listed(own[:_MOST_NAMED]) for own in first.leading if own)
    way = {"up": " positively", "down": " negatively"}.get(first.direction, "")
    subject = first.names[0]
    if way and not first.level.groups_predictors and first.left < len(groups.predictors.names):
        subject = _LEVEL.sub(r" = \1", str(groups.predictors.label(first.left)))
    sentences = [f"{subject} is{way} linked to {first.names[1]}, led by {leading}."]
    if pairs := ["{} with {}".format(*each.names) for each in others[:_MOST_NAMED]]:
        sentences.append(f"Next {'come' if len(pairs) > 1 else 'comes'} {'; '.join(pairs)}.")
    return [*sentences, *totals], []


def _on_counts(groups: TestedGroups) -> str:
    parts = [
        f"{table.n_linked:,} of {count(table.n_tests, *_KINDS[level])}"
        + f" ({table.n_enriched:,} enriched)" * bool(table.n_enriched)
        for level, table in groups.tables.items()
    ]
    text = f"At a false discovery rate of {100 * groups.fdr:g}%, {listed(parts)} are linked."
    tables = [each for each in groups.tables.values() if each.n_tests >= _MANY]
    if any(each.n_enriched < _MOST_OF_THEM * each.n_tests < each.n_linked for each in tables):
        text += " So many responses change that almost any group is linked."
    return text


def _on_help(groups: TestedGroups) -> str:
    """A side helps if it has an enriched finding, or if its groups together beat all shuffles."""
    helps = {"predictor": Level.BY_PREDICTOR_GROUP, "response": Level.BY_RESPONSE_GROUP}
    blocks, helped, idle = groups.tables.get(Level.BLOCKS), list[str](), list[str]()
    has_findings = any(table.n_linked for table in groups.tables.values())
    for role, level in helps.items():
        if table := groups.tables.get(level):
            does = has_findings and (table.beats_shuffles or (blocks and blocks.beats_shuffles))
            (helped if does else idle).append(role)
    if not helped:
        return (
            f"Your {listed(idle)} groups did no better than shuffled ones, so any finding is one "
            "about its leading members."
        )
    text = (
        f"Your {listed(helped)} groups helped: they gather the evidence better than shuffled ones"
    )
    if not any(table.n_enriched for table in groups.tables.values()):
        text += ", although no single group is sure to be enriched"
    return f"{text}." + "".join(f" Your {role} groups did not." for role in idle)


def notes_on(groups: TestedGroups | None) -> list[str]:
    tables = {} if groups is None else groups.tables
    text = (
        "A group is linked if it holds any effect beyond the covariates and any background, and "
        "enriched if it also holds more than random sets of its size. Its var. is the mean share "
        "of variance that it explains. These tests are made apart from any fit."
    )
    return [text] * bool(tables)


def _also(finding: Finding, side: int) -> str:
    others = finding.repeated_by[side]
    return f" (overlaps {some_names(others, 1)})" * bool(others)


def sections_on(groups: TestedGroups | None, most: int | None, owner: str) -> list[Section]:
    """`owner` is how a user reaches the `Tests`."""
    found = [] if groups is None else distinct_findings(groups)
    rows = [
        [
            *(f"{name}{_also(each, side)}" for side, name in enumerate(each.names)),
            each.direction,
            f"{each.explained:.0%}" if each.explained >= 0.095 else f"{each.explained:.1%}",
            f"{each.qvalue:.1g}",
            "yes" if each.is_enriched else "no",
        ]
        for each in found[:most]
    ]
    if not rows or groups is None:
        return []
    headers = ["predictors", "responses", "way", "var.", "qvalue", "enriched"]
    footer = f"Showing {len(rows):,} of {len(found):,}. " * (len(rows) < len(found))
    tables = listed([table_named(f"{owner}{level}") for level in groups.tables])
    footer += f"All tests, with their leading members, are in {tables}."
    return [Section("Findings by group", headers, rows, "lllrrr", footer)]


def page_table(groups: TestedGroups) -> pd.DataFrame:
    found = distinct_findings(groups)
    columns = {
        "Predictors": [_sized(each, 0) for each in found],
        "Responses": [_sized(each, 1) for each in found],
        "Way": [each.direction for each in found],
        "Variance": [each.explained for each in found],
        "Linked: q": [each.qvalue for each in found],
        "Enriched: q": [each.enrichment_qvalue for each in found],
        "Led by": [
            " with ".join(", ".join(map(str, own[:_MOST_NAMED])) for own in each.leading if own)
            for each in found
        ],
    }
    return pd.DataFrame(columns)


def _sized(finding: Finding, side: int) -> str:
    size = f" [{finding.sizes[side]:,}]" * bool(finding.leading[side])
    return f"{finding.names[side]}{size}{_also(finding, side)}"
