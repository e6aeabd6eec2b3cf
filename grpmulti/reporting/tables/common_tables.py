"""Puts names to the positions that a fit holds."""

from collections.abc import Hashable, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.base.arrays import Flags, Indices
from grpmulti.base.errors import GrpmultiError, examples, suggestion
from grpmulti.base.memory import require_memory
from grpmulti.data.genome.alleles import NO_ALLELES
from grpmulti.design.design import Layout
from grpmulti.design.formulas.terms import sources_of
from grpmulti.design.tables.labels import Labels
from grpmulti.findings.records import Entries, Links
from grpmulti.fitted.fit import Fit
from grpmulti.stats.families import NEGATIVE_BINOMIAL, Families


def as_index(labels: Sequence[Hashable], name: str | None = None) -> pd.Index:
    """An index that keeps each label's type, and does not take tuples apart."""
    return pd.Index(list(labels), name=name, tupleize_cols=False)


def pick(labels: Sequence[Hashable], positions: Indices) -> pd.Index:
    return as_index([labels[position] for position in positions.tolist()])


def position_of(name: Hashable, labels: Sequence[Hashable], kind: str) -> int:
    found = Labels(labels).find(name) if isinstance(name, Hashable) else None
    if found is None:
        hint = suggestion(name, labels) or f" They are {examples(labels)}."
        raise GrpmultiError(f"{examples([name])} is not among the {kind}s.{hint}")
    return labels.index(found)


def head_of(name: Hashable, layout: Layout) -> int:
    """Of a term by name, in any order of its factors; or by one of its columns or its source."""
    heads, encoder = np.flatnonzero(layout.terms.is_head).tolist(), layout.encoder
    names = [layout.term_name(head) for head in heads]
    if isinstance(name, str) and name not in names:
        if name in layout.names:
            return int(layout.terms.head[layout.names.index(name)])
        wanted = sorted(name.replace(" ", "").split(":"))
        for head, own in zip(heads, names, strict=True):
            sources = sources_of((factor.source,) for factor, _ in encoder.parts(head))
            if wanted in (sorted(str(own).replace(" ", "").split(":")), sorted(map(str, sources))):
                return head
    return heads[position_of(name, names, "term")]


def labelled(table: pd.DataFrame, predictors: Layout, responses: Layout) -> pd.DataFrame:
    """Put names in place of the positions in a table's predictor, response and group columns."""
    names = {
        "predictor": predictors.names,
        "response": responses.names,
        "predictor_group": predictors.group_names,
        "response_group": responses.group_names,
    }
    return table.assign(**{key: pick(names[key], table[key]) for key in names if key in table})


def cells_table(fit: Fit, entries: Entries) -> pd.DataFrame:
    positions = {field.name: getattr(entries, field.name) for field in fields(Entries)}
    return labelled(pd.DataFrame(positions), fit.predictors, fit.responses)


def alleles_at(layout: Layout, columns: Indices) -> tuple[np.ndarray, np.ndarray]:
    """The counted and the other allele of each column, or None."""
    pairs = np.full((2, len(columns)), None, dtype=object)
    if (alleles := layout.encoder.alleles) is not None:
        for at, column in enumerate(columns.tolist()):
            if alleles[column] != NO_ALLELES:
                pairs[:, at] = alleles[column].split("/", 1)
    return pairs[0], pairs[1]


def links_table(fit: Fit, entries: Entries, **numbers: Any) -> pd.DataFrame:
    """With any effect alleles, and any ratios of the `coef` among the numbers."""
    table = cells_table(fit, entries).assign(**numbers)
    if fit.predictors.encoder.alleles is not None:
        table["effect_allele"] = alleles_at(fit.predictors, entries.predictor)[0]
    return with_ratios(table, fit.families, entries.response).assign(
        term=terms_at(fit.predictors, entries.predictor)
    )


def terms_at(layout: Layout, columns: Indices) -> pd.Index:
    return as_index([layout.term_name(column) for column in columns.tolist()])


def labels_at(layout: Layout, heads: Indices) -> pd.Index:
    return as_index([layout.label(head) for head in heads.tolist()])


def terms_table(fit: Fit, links: Links, *numbers: str) -> pd.DataFrame:
    found = links.by_term
    names = {
        "term": terms_at(fit.predictors, found.predictor),
        "response": pick(fit.responses.names, found.response),
    }
    return pd.DataFrame(names | {key: getattr(found, key) for key in ("df", *numbers)})


def coefficient_table(fit: Fit, rows: Indices, columns: Indices) -> pd.DataFrame:
    """The entries' coefficients for some predictors and responses, both in ascending order."""
    entries = fit.entries
    require_memory(len(rows) * len(columns), "A dense table of coefficients", "Use sparse_params.")
    inside = np.isin(entries.predictor, rows) & np.isin(entries.response, columns)
    values = np.zeros((len(rows), len(columns)))
    values[
        np.searchsorted(rows, entries.predictor[inside]),
        np.searchsorted(columns, entries.response[inside]),
    ] = fit.coef[inside]
    return pd.DataFrame(
        values,
        index=pick(fit.predictors.names, rows).rename("predictor"),
        columns=pick(fit.responses.names, columns).rename("response"),
        copy=False,
    )


def members_of(layout: Layout, group: Hashable, kind: str) -> Indices:
    return np.sort(layout.groups[position_of(group, layout.group_names, kind)])


def group_headings(fit: Fit) -> list[str]:
    """For the two sides of a block. Without groups, a side is a single column."""
    sides = {"predictor": fit.predictors, "response": fit.responses}
    return [role + " group" * layout.is_grouped for role, layout in sides.items()]


def random_shares_table(fit: Fit) -> pd.DataFrame:
    index = as_index(fit.responses.names, "response")
    return pd.DataFrame(fit.random_shares, index, as_index(fit.random_terms.names))


def families_table(fit: Fit) -> pd.DataFrame:
    index, families = as_index(fit.responses.names, "response"), fit.families
    dispersions = np.where(families.kinds == NEGATIVE_BINOMIAL, families.dispersions, np.nan)
    columns = {"family": families.kinds, "event": families.events, "dispersion": dispersions}
    return pd.DataFrame(columns, index)


def ratio_names(families: Families) -> dict[str, Flags]:
    """What exp(coef) is called, and for which responses."""
    kinds = {"odds_ratio": families.binary, "fold_change": families.counts}
    return {name: flags for name, flags in kinds.items() if flags.any()}


def with_ratios(table: pd.DataFrame, families: Families, response: Indices) -> pd.DataFrame:
    with np.errstate(over="ignore"):  # for a predictor in tiny units
        ratios = np.exp(table.coef)
    return table.assign(
        **{name: ratios.where(own[response]) for name, own in ratio_names(families).items()}
    )
