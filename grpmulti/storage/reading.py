"""Rebuilds what every kind of fit holds, checking that its parts agree."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from grpmulti.base.arrays import NONE, Floats, Indices
from grpmulti.base.index_groups import IndexGroups
from grpmulti.base.notes import Note, NoteKind
from grpmulti.base.options import Options
from grpmulti.base.places import UNITS, Places
from grpmulti.base.terms import Terms
from grpmulti.design.columns.encoding import Crossing, Encoder
from grpmulti.design.columns.factors import Factor
from grpmulti.design.declared import without_copies
from grpmulti.design.design import Design, Layout, Side, StoredSide
from grpmulti.design.formulas.expressions import called_functions
from grpmulti.design.formulas.terms import Expression, OverTime, TimeTerm, sources_of
from grpmulti.design.formulas.transforms import Functions, built_in
from grpmulti.design.responses.log_ratios import LogRatios
from grpmulti.design.responses.transform import SCALES, ResponseTransform
from grpmulti.design.samples.relations import Kinship, Relations, roots_of
from grpmulti.design.tables.labels import label_array
from grpmulti.design.tables.stored import PartialTable
from grpmulti.design.tables.table import Table
from grpmulti.findings.records import Components, Rows
from grpmulti.fitted.equations import Equations
from grpmulti.fitted.fit import Fit
from grpmulti.fitted.random_effects import RandomTerms
from grpmulti.stats.families import FAMILIES, GAUSSIAN, Families
from grpmulti.stats.noise.over_time import Serial, Slope
from grpmulti.storage.checks import array, optional_array, positions, require

AnyFit = TypeVar("AnyFit", bound=Fit)
AnyRows = TypeVar("AnyRows", bound=Rows)


def read_fit(
    kind: Callable[..., AnyFit],
    document: dict[str, Any],
    linear: dict[str, Any],
    functions: Functions,
) -> AnyFit:
    """`kind` knows its own fields. `linear` is the part that lists the equations' coefficients."""
    y, x, z = document["responses"], document["predictors"], document["covariates"]
    responses, predictors = _layout(y, functions), _layout(x, functions)
    q, c, length = len(responses.names), len(z["names"]), len(linear["coef"])
    equations = Equations(
        predictors.encoder,
        _encoder(z, functions),
        positions(linear, "predictor", length, predictors.names),
        positions(linear, "response", length, responses.names),
        array(linear, "coef", "f", length),
        array(y, "intercept", "f", q),
        array(z, "coef", "f", c, q),
        array(z, "kept", "b", c),
        _families(y["families"], q) if y.get("families") else Families.of([GAUSSIAN] * q),
        offset=document.get("offset") and _encoder(document["offset"], functions),
    )
    nobs, shares = int(document["nobs"]), optional_array(y, "covariate_share", "f", q)
    cis = document.get("cis")
    require(cis is None or (cis > 0 and responses.places and predictors.places), "cis")
    return kind(
        options=Options(**document["options"]),
        formula=document["formula"],
        responses=responses,
        predictors=predictors,
        equations=equations,
        separate_covariates=bool(z["separate"]),
        response_means=array(y, "mean", "f", q),
        rsquared=array(y, "rsquared", "f", q),
        covariate_share=np.full(q, np.nan) if shares is None else shares,
        nobs=nobs,
        nobs_by_response=array(y, "nobs", "i", q) if "nobs" in y else np.full(q, nobs),
        response_transform=y.get("transform") and _transform(y["transform"], nobs, q),
        fragile_samples=tuple((document["training"] or {}).get("fragile_samples", ())),
        random_terms=_random_terms(document.get("random")),
        cis=cis,
        weighted=bool(document["weighted"]),
        notes=_notes(document),
    )


def _notes(document: dict[str, Any]) -> tuple[Note, ...]:
    facts, doubts = list(map(str, document["notes"])), document.get("doubts", ())
    kinds = document["note_kinds"] if document["version"] >= 7 else map(_kind_by_wording, facts)
    return tuple(
        Note(fact, at in doubts, kind=NoteKind(kind if kind in list(NoteKind) else NoteKind.REMARK))
        for at, (fact, kind) in enumerate(zip(facts, kinds, strict=True))
    )


def _kind_by_wording(fact: str) -> NoteKind:
    """Before format 7, a file had only the words of its notes."""
    if fact.startswith("Kept the ") and "all tables share" in fact:
        return NoteKind.NAMES_SAMPLES
    is_binary = fact.startswith("Fitted as measurements, though they look binary")
    return NoteKind.LOOKS_BINARY if is_binary else NoteKind.REMARK


def read_rows(
    kind: type[AnyRows], part: dict[str, Any], document: dict[str, Any], **given: Any
) -> AnyRows:
    """A table whose keys are its fields' names. Any that are not positions are decimals."""
    x, y = document["predictors"], document["responses"]
    among = {
        "predictor": x["names"],
        "response": y["names"],
        "predictor_group": x["group_names"],
        "response_group": y["group_names"],
    }
    first, *_ = keys = [each.name for each in fields(kind) if each.name not in given]
    size = len(part[first])
    return kind(
        **given,
        **{
            key: positions(part, key, size, among[key])
            if key in among
            else array(part, key, "f", size)
            for key in keys
        },
    )


def read_df(part: dict[str, Any]) -> Indices:
    """Of some links. In earlier files, each column was judged as a term of its own."""
    size = len(part["predictor"])
    df = array(part, "df", "i", size) if "df" in part else np.ones(size, np.int64)
    require((df >= 0).all() and (np.arange(size) + df <= size).all(), "df")
    return df


def read_components(document: dict[str, Any], totals: Floats | float = np.inf) -> Components:
    """An earlier file does not say what the equations leave, but a posterior knows its `totals`."""
    part, q = document.get("random"), len(document["responses"]["names"])
    ratios = array(part, "ratios", "f", q, len(part["names"])) if part else np.empty((q, 0))
    require((ratios >= 0).all(), "ratios")
    left = optional_array(part, "left", "f", *ratios.shape) if part else None
    if left is None:
        sums = ratios.sum(axis=1)
        left = (np.minimum(sums, totals) / np.maximum(sums, 1e-300) + (sums == 0))[:, None]
    require(((left >= 0) & (left <= 1)).all(), "left")
    return Components.of_all(ratios, left)


def _families(part: dict[str, Any], q: int) -> Families:
    kinds, events = part["kinds"], part["events"]
    require(len(kinds) == len(events) == q and set(kinds) <= set(FAMILIES), "families")
    dispersions, ceilings = (array(part, key, "f", q) for key in ("dispersions", "ceilings"))
    has_exposure, stand_ins = bool(part["has_exposure"]), np.zeros(q, bool)
    return Families(np.array(kinds), events, has_exposure, dispersions, ceilings, stand_ins)


def _random_terms(part: dict[str, Any] | None) -> RandomTerms:
    names = part["names"] if part else []
    n_levels = array(part, "n_levels", "i", len(names)) if part else NONE
    require((n_levels > 0).all(), "n_levels")
    return RandomTerms(names, n_levels)


def _relations(part: dict[str, Any], fit: Fit, weights: Floats | None) -> Relations:
    labels = {name: label_array(values).reshape(fit.nobs) for name, values in part["labels"]}
    kinship = None
    if own := part["kinship"]:
        samples, predictors = own["samples"], own["predictors"]
        kinship = Kinship(
            array(own, "matrix", "f", len(samples), len(samples)),
            samples,
            positions(own, "rows", fit.nobs, samples),
            own["through"],
            predictors
            if predictors is None
            else positions(own, "predictors", len(predictors), fit.predictors.names),
        )
    terms = list(map(tuple, part["terms"]))
    times = {name: array({"t": own}, "t", "f", fit.nobs) for name, own in part.get("times", ())}
    over_time = dict(map(_time_term, part.get("over_time", ())))
    relations = Relations(terms, labels, kinship, roots_of(weights, fit.nobs), over_time, times)
    require({term.column for term in over_time} == set(times), "times")
    require(relations.names == fit.random_terms.names, "relations")
    require(set(sources_of(relations.groupings)) == set(labels), "labels")
    return relations


def _time_term(part: dict[str, Any]) -> tuple[TimeTerm, Slope | Serial]:
    term = TimeTerm(
        OverTime(part["kind"]), part["column"], tuple(part["labels"]), bool(part["nugget"])
    )
    require(part["shape"][-1] > 0, "shape")
    return term, (Serial if term.kind is OverTime.SERIAL else Slope)(*part["shape"])


def _transform(part: dict[str, Any], nobs: int, q: int) -> ResponseTransform:
    length = nobs if part.get("sizes") is None else len(part["sizes"])
    ordered = optional_array(part, "ordered", "f", length, q)
    sizes = optional_array(part, "sizes", "i", length, q)
    require(part["kind"] in SCALES and (part["kind"] == "rank") == (ordered is not None), "kind")
    require(sizes is None or (sizes.min() >= 0 and sizes.sum(axis=0).max() <= nobs), "sizes")
    table = optional_array(part, "log_ratios", "f", len(LogRatios._fields), q)
    require((part["kind"] == "log_ratio") == (table is not None), "log_ratios")
    return ResponseTransform(
        part["kind"], ordered, sizes, None if table is None else LogRatios(*table)
    )


def _layout(part: dict[str, Any], functions: Functions) -> Layout:
    starts = array(part, "group_starts", "i", len(part["group_names"]) + 1)
    require(starts[0] == 0 and (np.diff(starts) > 0).all(), "group_starts")
    members = positions(part, "group_members", starts[-1], part["names"])
    places = part.get("places") and _places(part["places"], len(part["names"]))
    groups = part["group_names"], IndexGroups(starts, members)
    terms = part.get("terms") and read_terms(part["terms"], len(part["names"]))
    return Layout(_encoder(part, functions), *groups, places, terms)


def read_terms(part: dict[str, Any], size: int) -> Terms:
    """Compiled code relies on each term's columns lying together."""
    head, starts = (
        positions(part, "head", size, range(size)),
        array(part, "lower_starts", "i", size + 1),
    )
    require(((head == np.arange(size)) | (head == np.append(0, head[:-1]))).all(), "head")
    require(starts[0] == 0 and (np.diff(starts) >= 0).all(), "lower_starts")
    lower = IndexGroups(starts, positions(part, "lower", starts[-1], range(size)))
    return Terms(head, lower, array(part, "is_interaction", "b", size))


def _places(part: dict[str, Any], size: int) -> Places:
    names = list(map(str, part["chromosome_names"]))
    chromosome = positions(part, "chromosome", size, names, lowest=-1)
    require(part["unit"] in UNITS and set(chromosome.tolist()) >= {*range(len(names))}, "places")
    position, ploidy = array(part, "position", "f", size), optional_array(part, "ploidy", "f", size)
    return Places(
        names, chromosome, position, part["unit"], ploidy, optional_array(part, "strand", "f", size)
    )


def _encoder(part: dict[str, Any], functions: Functions) -> Encoder:
    names, factors = part["names"], [_factor(each, functions) for each in part["factors"]]
    recipes = {column: tuple(map(tuple, parts)) for column, parts in part["recipes"]}
    require(len(set(names)) == len(names) and set(recipes) <= set(range(len(names))), "names")
    for factor, column in (pair for parts in recipes.values() for pair in parts):
        require(factor >= 0 and 0 <= column < len(factors[factor].suffixes), "recipes")
    fills = optional_array(part, "fills", "f", len(names))
    if (alleles := part.get("alleles")) is not None:
        require(len(alleles) == len(names) and set(map(type, alleles)) == {str}, "alleles")
    text = frozenset(part["text_sources"])
    crossing = None
    if own := part.get("crossing"):
        moderators, main = (
            _encoder(own["moderators"], functions),
            positions(own, "main", len(names), names),
        )
        crossing = Crossing(
            moderators, main, positions(own, "by", len(names), moderators.names, -1)
        )
    require(isinstance(cross := part.get("cross"), dict | None), "cross")
    return Encoder(names, recipes, factors, text, functions, fills, alleles, crossing, cross)


def _factor(part: dict[str, Any], functions: Functions) -> Factor:
    source = part.get("column")
    if "code" in part:
        source = Expression(part["name"], part["code"], tuple(part["columns"]))
        require(called_functions(source) <= {*functions, *built_in()}, "code")
    levels, suffixes, contrasts = part["levels"], part["suffixes"], None
    if levels is not None:
        contrasts = array(part, "contrasts", "f", len(levels), len(suffixes) - len(levels))
    fills = optional_array(part, "fills", "f", len(suffixes))
    return Factor(source, suffixes, part["state"], levels, contrasts, fills, part.get("span"))


def read_training(training: dict[str, Any], fit: Fit) -> Design:
    def table_in(part: dict[str, Any], kind: type[Table] = Table) -> Table:
        return kind(
            {label: position for position, label in enumerate(part["columns"])},
            array(part, "numbers", "f", fit.nobs, len(part["columns"])),
            {label: label_array(values).reshape(fit.nobs) for label, values in part["text"]},
            {},
        )

    def side(role: str, layout: Layout) -> Side:
        table = layout.encoder.attach_moderators(table_in(training[role]), of_covariates)
        return Side(layout, table, layout.encoder.encode(table), layout.name_order())

    def predictors() -> Side | StoredSide:
        if not training["predictors"].get("partial"):
            return side("predictors", fit.predictors)
        table, layout = table_in(training["predictors"], PartialTable), fit.predictors
        require(all(label in table for label in fit.equations.predictor_sources), "predictors")
        table = layout.encoder.attach_moderators(table, of_covariates)
        return StoredSide(layout, table, layout.name_order(), fills_gaps=False)

    of_covariates = table_in(training["covariates"])
    labels, names = training["index"], training["index_names"]
    if len(names) > 1:
        index = pd.MultiIndex.from_tuples(labels, names=names)
    else:
        index = pd.Index(labels, name=names[0], tupleize_cols=False)
    kept = array(training, "kept", "b", len(index))
    require(kept.sum() == fit.nobs, "kept")
    covariates = Layout(fit.equations.covariate_encoder, [], IndexGroups.from_lists([]))
    weights = array(training, "weights", "f", fit.nobs) if fit.weighted else None
    relations = _relations(training["relations"], fit, weights) if fit.ratios.size else None
    responses = without_copies(side("responses", fit.responses), relations)[0]
    design = Design(
        responses=responses,
        predictors=predictors(),
        covariates=side("covariates", covariates),
        weights=weights,
        given_index=index,
        kept_rows=kept,
        formula=fit.formula,
        separate_covariates=fit.separate_covariates,
        notes=(),
        untransformed=responses.values,
        response_transform=None,
        relations=relations,
        families=fit.families,
        exposure=optional_array(training, "exposure", "f", fit.nobs),
        nearness=fit.nearness,
        offset=fit.equations.offset,
    )
    return design.transformed(fit.response_transform.kind) if fit.response_transform else design
