"""Turns a fit into the document of a model file.

Every key is spelt out, so that renaming something in the code cannot change the format.
"""

from typing import Any

from grpmulti.design.design import Design, Layout
from grpmulti.design.encoding import Encoder
from grpmulti.design.factors import Factor
from grpmulti.design.table import Table
from grpmulti.design.terms import Expression
from grpmulti.results.fit import Fit
from grpmulti.selection.record import Entries

OPTIONS = (
    *("method", "lambda1", "lambda2", "gamma", "threshold"),
    *("criterion", "score", "patience", "shrinkage"),
)


def as_document(fit: Fit, design: Design | None) -> dict[str, Any]:
    equations, search, steps = fit.equations, fit.search, fit.search.steps
    encoders = fit.responses.encoder, fit.predictors.encoder, equations.covariate_encoder
    return {
        "options": {name: getattr(fit.options, name) for name in OPTIONS},
        "formula": fit.formula,
        "functions": sorted(set().union(*(encoder.own_functions() for encoder in encoders))),
        "nobs": fit.nobs,
        "weighted": fit.weighted,
        "gamma": fit.gamma,
        "notes": list(fit.notes),
        "responses": _layout(fit.responses)
        | {
            "usable_group_sizes": fit.response_group_sizes,
            "intercept": equations.intercept,
            "mean": fit.response_means,
            "rsquared": fit.rsquared,
        },
        "predictors": _layout(fit.predictors)
        | {"usable_group_sizes": fit.predictor_group_sizes, "n_usable": fit.n_usable_predictors},
        "covariates": _encoder(equations.covariate_encoder)
        | {
            "coef": equations.covariate_coef,
            "kept": equations.kept_covariates,
            "separate": fit.separate_covariates,
        },
        "entries": _cells(search.entries)
        | {"coef": equations.coef, "std_coef": fit.std_coef, "std_err": fit.std_err, "t": fit.t},
        "steps": _cells(steps)
        | {
            "action": steps.action,
            "replaced": steps.replaced,
            "round": steps.round,
            "rss": steps.rss,
            "objective": steps.objective,
        },
        "search": {
            "ebic": fit.ebic_path,
            "stop": search.stop.value,
            "rounds": search.rounds,
            "block_scores": [[*block, score] for block, score in search.block_scores.items()],
            "block_rates": [[*block, rate] for block, rate in search.block_rates.items()],
        },
        "training": None if design is None else _training(design),
    }


def _cells(entries: Entries) -> dict[str, Any]:
    return {
        "predictor": entries.predictor,
        "response": entries.response,
        "predictor_group": entries.predictor_group,
        "response_group": entries.response_group,
    }


def _layout(layout: Layout) -> dict[str, Any]:
    return _encoder(layout.encoder) | {
        "group_names": layout.group_names,
        "group_starts": layout.groups.starts,
        "group_members": layout.groups.members,
    }


def _encoder(encoder: Encoder) -> dict[str, Any]:
    return {
        "names": encoder.names,
        "recipes": [[column, list(map(list, parts))] for column, parts in encoder.recipes.items()],
        "factors": [_factor(factor) for factor in encoder.factors],
        "text_sources": sorted(encoder.text_sources, key=str),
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
    }


def _training(design: Design) -> dict[str, Any]:
    return {
        "index": design.given_index.tolist(),
        "index_names": list(design.given_index.names),
        "kept": design.kept_rows,
        "weights": design.weights,
        "responses": _table(design.responses.table),
        "predictors": _table(design.predictors.table),
        "covariates": _table(design.covariates.table),
    }


def _table(table: Table) -> dict[str, Any]:
    return {
        "columns": list(table.positions),
        "numbers": table.numbers,
        "text": [[label, values.tolist()] for label, values in table.text.items()],
    }
