"""Rebuilds a fit from a model file, checking that its parts agree."""

from collections.abc import Sized
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.design.design import Design, Layout, Side
from grpmulti.design.encoding import Encoder
from grpmulti.design.factors import Factor
from grpmulti.design.formulas.expressions import called_functions
from grpmulti.design.formulas.transforms import Functions, built_in
from grpmulti.design.labels import label_array, name_order
from grpmulti.design.problem import IndexGroups
from grpmulti.design.table import Table
from grpmulti.design.terms import Expression
from grpmulti.errors import GrpmultiError, examples
from grpmulti.io.files import DAMAGE
from grpmulti.results.equations import Equations
from grpmulti.results.fit import Fit
from grpmulti.results.storage.archive import unpack
from grpmulti.results.storage.writing import OPTIONS
from grpmulti.selection.options import Options
from grpmulti.selection.record import Action, Entries, Search, Steps, Stop

_MALFORMED = (*DAMAGE, LookupError, TypeError, ValueError, AttributeError, MemoryError)


def read_model(path: Path, functions: Functions) -> tuple[Fit, Design | None]:
    try:
        document = unpack(path)
    except GrpmultiError:
        raise
    except _MALFORMED as error:
        raise _damaged(path, error) from error
    needed = document.get("functions")
    if isinstance(needed, list) and (
        lacking := [n for n in map(str, needed) if n not in functions]
    ):
        raise GrpmultiError(
            f"The formula of {path.name} uses functions of your own, which a file cannot hold: "
            f"{examples(lacking, 20)}. Pass them again, as in "
            f"load(path, functions={{{lacking[0]!r}: function}})."
        )
    try:
        fit = _fit(document, {name: functions[name] for name in document["functions"]})
        return fit, document["training"] and _design(document["training"], fit)
    except _MALFORMED as error:
        raise _damaged(path, error) from error


def _damaged(path: Path, error: BaseException) -> GrpmultiError:
    return GrpmultiError(
        f"{path.name} is damaged or incomplete ({type(error).__name__}: {error}). "
        "Restore it from a copy, or fit and save the model again."
    )


def _require(condition: object, what: str) -> None:
    if not condition:
        raise ValueError(f"{what} does not fit the rest")


def _array(part: dict[str, Any], key: str, kind: str, *shape: int) -> Any:
    values = part[key]
    _require(values.dtype.kind == kind and values.shape == shape, key)
    return values


def _positions(part: dict[str, Any], key: str, length: int, among: Sized, lowest: int = 0) -> Any:
    values = _array(part, key, "i", length)
    _require(((values >= lowest) & (values < len(among))).all(), key)
    return values


def _fit(document: dict[str, Any], functions: Functions) -> Fit:
    y, x, z = document["responses"], document["predictors"], document["covariates"]
    responses, predictors = _layout(y, functions), _layout(x, functions)
    search = _search(document, predictors, responses)
    entries, found = document["entries"], search.entries
    q, c = len(responses.names), len(z["names"])
    equations = Equations(
        predictors.encoder,
        _encoder(z, functions),
        found.predictor,
        found.response,
        _array(entries, "coef", "f", len(found)),
        _array(y, "intercept", "f", q),
        _array(z, "coef", "f", c, q),
        _array(z, "kept", "b", c),
    )
    return Fit(
        options=Options(**{name: document["options"][name] for name in OPTIONS}),
        formula=document["formula"],
        responses=responses,
        predictors=predictors,
        equations=equations,
        separate_covariates=bool(z["separate"]),
        search=search,
        std_coef=_array(entries, "std_coef", "f", len(found)),
        std_err=_array(entries, "std_err", "f", len(found)),
        t=_array(entries, "t", "f", len(found)),
        compute_ebic_path=_array(document["search"], "ebic", "f", len(search.steps) + 1).copy,
        gamma=float(document["gamma"]),
        response_means=_array(y, "mean", "f", q),
        rsquared=_array(y, "rsquared", "f", q),
        predictor_group_sizes=_array(x, "usable_group_sizes", "i", len(predictors.groups)),
        response_group_sizes=_array(y, "usable_group_sizes", "i", len(responses.groups)),
        n_usable_predictors=int(x["n_usable"]),
        nobs=int(document["nobs"]),
        weighted=bool(document["weighted"]),
        notes=tuple(map(str, document["notes"])),
    )


def _search(document: dict[str, Any], predictors: Layout, responses: Layout) -> Search:
    def cells(part: dict[str, Any]) -> list[Any]:
        labels = {
            "predictor": predictors.names,
            "response": responses.names,
            "predictor_group": predictors.group_names,
            "response_group": responses.group_names,
        }
        return [
            _positions(part, key, len(part["predictor"]), among) for key, among in labels.items()
        ]

    steps, search = document["steps"], document["search"]
    length = len(steps["predictor"])
    columns = [
        *cells(steps),
        _array(steps, "action", "i", length),
        _positions(steps, "replaced", length, predictors.names, lowest=-1),
        _array(steps, "round", "i", length),
        _array(steps, "rss", "f", length),
        _array(steps, "objective", "f", length),
    ]
    _require(set(steps["action"].tolist()) <= set(Action), "action")
    return Search(
        Entries(*cells(document["entries"])),
        Steps(*columns),
        {(int(k), int(j)): float(score) for k, j, score in search["block_scores"]},
        Stop(search["stop"]),
        int(search["rounds"]),
        {(int(k), int(j)): float(rate) for k, j, rate in search["block_rates"]},
    )


def _layout(part: dict[str, Any], functions: Functions) -> Layout:
    starts = _array(part, "group_starts", "i", len(part["group_names"]) + 1)
    _require(starts[0] == 0 and (np.diff(starts) > 0).all(), "group_starts")
    members = _positions(part, "group_members", starts[-1], part["names"])
    return Layout(_encoder(part, functions), part["group_names"], IndexGroups(starts, members))


def _encoder(part: dict[str, Any], functions: Functions) -> Encoder:
    names, factors = part["names"], [_factor(each, functions) for each in part["factors"]]
    recipes = {column: tuple(map(tuple, parts)) for column, parts in part["recipes"]}
    _require(len(set(names)) == len(names) and set(recipes) <= set(range(len(names))), "names")
    for factor, column in (pair for parts in recipes.values() for pair in parts):
        _require(factor >= 0 and 0 <= column < len(factors[factor].suffixes), "recipes")
    return Encoder(names, recipes, factors, frozenset(part["text_sources"]), functions)


def _factor(part: dict[str, Any], functions: Functions) -> Factor:
    source = part.get("column")
    if "code" in part:
        source = Expression(part["name"], part["code"], tuple(part["columns"]))
        _require(called_functions(source) <= {*functions, *built_in()}, "code")
    levels, suffixes, contrasts = part["levels"], part["suffixes"], None
    if levels is not None:
        contrasts = _array(part, "contrasts", "f", len(levels), len(suffixes) - len(levels))
    return Factor(source, suffixes, part["state"], levels, contrasts)


def _design(training: dict[str, Any], fit: Fit) -> Design:
    def side(role: str, layout: Layout) -> Side:
        part = training[role]
        table = Table(
            {label: position for position, label in enumerate(part["columns"])},
            _array(part, "numbers", "f", fit.nobs, len(part["columns"])),
            {label: label_array(values).reshape(fit.nobs) for label, values in part["text"]},
            {},
        )
        return Side(layout, table, layout.encoder.encode(table), name_order(layout.names))

    labels, names = training["index"], training["index_names"]
    if len(names) > 1:
        index = pd.MultiIndex.from_tuples(labels, names=names)
    else:
        index = pd.Index(labels, name=names[0], tupleize_cols=False)
    kept = _array(training, "kept", "b", len(index))
    _require(kept.sum() == fit.nobs, "kept")
    covariates = Layout(fit.equations.covariate_encoder, [], IndexGroups.from_lists([]))
    return Design(
        responses=side("responses", fit.responses),
        predictors=side("predictors", fit.predictors),
        covariates=side("covariates", covariates),
        weights=_array(training, "weights", "f", fit.nobs) if fit.weighted else None,
        given_index=index,
        kept_rows=kept,
        formula=fit.formula,
        separate_covariates=fit.separate_covariates,
        notes=(),
    )
