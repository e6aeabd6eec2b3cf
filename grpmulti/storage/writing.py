"""Turns what every kind of fit holds into the document of a model file.

Every key is spelt out, so that renaming something in the code cannot change the format.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from grpmulti.base.places import Places
from grpmulti.base.terms import Terms
from grpmulti.design.columns.encoding import Encoder
from grpmulti.design.columns.factors import Factor
from grpmulti.design.design import Design, Layout, StoredSide
from grpmulti.design.formulas.terms import Expression
from grpmulti.design.samples.relations import Relations
from grpmulti.design.tables.table import Table
from grpmulti.findings.records import Rows
from grpmulti.fitted.fit import Fit
from grpmulti.prediction.related_rows import sources_to_predict
from grpmulti.stats.families import Families

CELL, BLOCK = ("predictor", "response"), ("predictor_group", "response_group")


def write_shared(fit: Fit, option_names: Sequence[str]) -> dict[str, Any]:
    equations, transform = fit.equations, fit.response_transform
    encoders = [fit.responses.encoder, fit.predictors.encoder, equations.covariate_encoder]
    encoders += [equations.offset] if equations.offset else []
    needs = {
        "terms": not fit.predictors.terms.are_plain,
        "interact": fit.predictors.encoder.crossing,
        "offset": equations.offset,
    }
    return {
        "needs": [name for name, is_needed in needs.items() if is_needed],
        "offset": equations.offset and _encoder(equations.offset),
        "options": {name: getattr(fit.options, name) for name in option_names},
        "formula": fit.formula,
        "functions": sorted(set().union(*(encoder.own_functions() for encoder in encoders))),
        "nobs": fit.nobs,
        "cis": fit.cis and float(fit.cis),
        "weighted": fit.weighted,
        "random": {
            "names": terms.names,
            "n_levels": terms.n_levels,
            "ratios": fit.ratios,
            "left": fit.findings.components.left,
        }
        if (terms := fit.random_terms).names
        else None,
        "notes": [note.fact for note in fit.notes],
        "note_kinds": [note.kind.value for note in fit.notes],
        "doubts": [at for at, note in enumerate(fit.notes) if note.is_doubt],
        "responses": _layout(fit.responses)
        | {
            "intercept": equations.intercept,
            "mean": fit.response_means,
            "rsquared": fit.rsquared,
            "covariate_share": fit.covariate_share,
            "nobs": fit.nobs_by_response,
            "families": None if fit.families.are_gaussian else _families(fit.families),
            "transform": transform
            and {key: getattr(transform, key) for key in ("kind", "ordered", "sizes")}
            | {"log_ratios": transform.log_ratios and np.array(transform.log_ratios)},
        },
        "predictors": _layout(fit.predictors),
        "covariates": _encoder(equations.covariate_encoder)
        | {
            "coef": equations.covariate_coef,
            "kept": equations.kept_covariates,
            "separate": fit.separate_covariates,
        },
    }


def write_rows(rows: Rows, *keys: str) -> dict[str, Any]:
    return {key: getattr(rows, key) for key in keys}


def _layout(layout: Layout) -> dict[str, Any]:
    return _encoder(layout.encoder) | {
        "group_names": layout.group_names,
        "group_starts": layout.groups.starts,
        "group_members": layout.groups.members,
        "places": layout.places and _places(layout.places),
        "terms": layout.given_terms and _terms(layout.given_terms),
    }


def _terms(terms: Terms) -> dict[str, Any]:
    lower = {"lower_starts": terms.lower.starts, "lower": terms.lower.members}
    return {"head": terms.head, "is_interaction": terms.is_interaction} | lower


def _families(families: Families) -> dict[str, Any]:
    keys = "events", "has_exposure", "dispersions", "ceilings"
    return {"kinds": families.kinds.tolist()} | {key: getattr(families, key) for key in keys}


def _places(places: Places) -> dict[str, Any]:
    keys = "chromosome_names", "chromosome", "position", "unit", "ploidy", "strand"
    return {key: getattr(places, key) for key in keys}


def _encoder(encoder: Encoder) -> dict[str, Any]:
    return {
        "names": encoder.names,
        "recipes": [[column, list(map(list, parts))] for column, parts in encoder.recipes.items()],
        "factors": [_factor(factor) for factor in encoder.factors],
        "text_sources": sorted(encoder.text_sources, key=str),
        "fills": encoder.fills,
        "alleles": encoder.alleles,
        "cross": encoder.cross,
        "crossing": (own := encoder.crossing)
        and {"moderators": _encoder(own.moderators), "main": own.main, "by": own.by},
    }


def _factor(factor: Factor) -> dict[str, Any]:
    source = factor.source
    origin: dict[str, Any] = {"column": source}
    if isinstance(source, Expression):
        origin = {"name": source.name, "code": source.code, "columns": list(source.sources)}
    return origin | {
        "suffixes": factor.suffixes,
        "state": factor.state,
        "levels": factor.levels,
        "contrasts": factor.contrasts,
        "fills": factor.fills,
        "span": factor.span,
    }


def write_training(design: Design, fit: Fit) -> dict[str, Any]:
    predictors = design.predictors.table
    if is_partial := isinstance(design.predictors, StoredSide):
        predictors = predictors.holding(sources_to_predict(fit, design))
    return {
        "index": design.given_index.tolist(),
        "index_names": list(design.given_index.names),
        "kept": design.kept_rows,
        "fragile_samples": list(fit.fragile_samples),
        "weights": design.weights,
        "exposure": design.exposure,
        "relations": design.relations and _relations(design.relations),
        "responses": _table(design.responses.table),
        "predictors": _table(predictors) | {"partial": is_partial},
        "covariates": _table(design.covariates.table),
    }


def _relations(relations: Relations) -> dict[str, Any]:
    keys = "matrix", "samples", "rows", "through", "predictors"
    return {
        "terms": list(map(list, relations.terms)),
        "labels": [[name, values.tolist()] for name, values in relations.labels.items()],
        "over_time": [
            {"kind": term.kind.value, "column": term.column, "labels": list(term.labels)}
            | {"nugget": term.has_nugget, "shape": list(map(float, shape))}
            for term, shape in relations.over_time.items()
        ],
        "times": [[name, values] for name, values in relations.times.items()],
        "kinship": relations.kinship and {key: getattr(relations.kinship, key) for key in keys},
    }


def _table(table: Table) -> dict[str, Any]:
    return {
        "columns": list(table.positions),
        "numbers": table.numbers,
        "text": [[label, values.tolist()] for label, values in table.text.items()],
    }
