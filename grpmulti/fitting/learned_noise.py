"""Learns what all responses share of their noise, once for a model: the shapes of its terms over
time, and the samples' weights. Every method and resample then takes them as given.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from grpmulti.base.arrays import Indices, evenly_spaced
from grpmulti.base.errors import GrpmultiError, Option, examples
from grpmulti.base.notes import Note
from grpmulti.base.threads import one_blas_thread
from grpmulti.design.design import Design
from grpmulti.design.formulas.terms import OverTime, TimeTerm
from grpmulti.design.samples.relations import Relations
from grpmulti.design.working import working_design
from grpmulti.stats.noise.over_time import Serial, Slope, usual_gap
from grpmulti.stats.noise.pilot import Pilot, pilot_of
from grpmulti.stats.noise.sample_weights import updated_variances

_FOR_SHAPES, _FOR_WEIGHTS = 40, 2000  # responses
_WEIGHTS_BESIDE_TERMS = 200
_MOST_VALUES = 100_000  # of the responses, for shapes
_MOST_PREDICTORS = 2000
_FEWEST_FOR_WEIGHTS = 5  # responses
_ROUNDS = 4  # of the weights
_RANGES = 0.5, 50.0  # in usual gaps
_STEEPEST = 1.45  # the arctangent of a pivot's distance from the mean time, in standard deviations
_CLOSE_ENOUGH = 0.02


def with_learned_noise(design: Design, learns_weights: bool) -> Design:
    if not (learns_weights or _unknown_shapes(design.relations)):
        return design
    with one_blas_thread():
        design = _with_weights(design) if learns_weights else design
        return _with_shapes(design)


def _pilot(design: Design, responses: Indices) -> Pilot:
    working = working_design(design)
    standardizer, x = working.standardizer(), design.some_predictors
    x = np.nan_to_num(
        standardizer.standardize(x[:, evenly_spaced(x.shape[1], _MOST_PREDICTORS)])[0]
    )
    y, scaling, gaps = standardizer.standardize_responses(working.to_explain[:, responses])
    usable = np.flatnonzero(scaling.usable)
    return pilot_of(x, y[usable], gaps.take(usable))


def _some(design: Design, most: int) -> Indices:
    """By name, so that the order of the columns does not matter."""
    order = design.responses.name_order
    return order[evenly_spaced(len(order), most)]


def _unknown_shapes(relations: Relations | None) -> list[TimeTerm]:
    terms = () if relations is None else relations.over_time
    return [term for term in terms if term.kind is not OverTime.SLOPE]


def _with_shapes(design: Design) -> Design:
    """Each in turn, by the restricted likelihood of some responses together."""
    from scipy.optimize import minimize_scalar

    if (relations := design.relations) is None or not (terms := _unknown_shapes(relations)):
        return design
    most = int(np.clip(_MOST_VALUES // len(design.index), 5, _FOR_SHAPES))
    if not len((pilot := _pilot(design, _some(design, most))).y):
        return design
    ratios = np.full((len(pilot.y), len(relations.names)), 0.3)

    def deviance(relations: Relations, term: TimeTerm, at: float) -> float:
        own = relations.reshaped(term, _shape_at(relations, term, at))
        return pilot.deviance(own.dependence, ratios) + 1e-3 * at**2  # for data that are silent

    for term in terms * (1 + (len(terms) > 1)):
        bounds = np.log(_RANGES) if term.kind is OverTime.SERIAL else (-_STEEPEST, _STEEPEST)
        own = partial(deviance, relations, term)
        at = minimize_scalar(own, bounds=bounds, options={"xatol": _CLOSE_ENOUGH}).x
        relations = relations.reshaped(term, _shape_at(relations, term, at))
    notes = [
        _on_drift(t, shape) for t, shape in relations.over_time.items() if type(shape) is Serial
    ]
    return replace(design, relations=relations, notes=(*design.notes, *notes))


def _shape_at(relations: Relations, term: TimeTerm, at: float) -> Slope | Serial:
    times = relations.times[term.column]
    if term.kind is OverTime.SERIAL:
        return Serial(float(np.exp(at)) * usual_gap(relations.clusters_of(term.labels), times))
    return Slope.about(float(times.mean() + np.tan(at) * times.std()), times)


def _on_drift(term: TimeTerm, shape: Serial) -> Note:
    return Note(
        f"The correlation of the drift in {term.name} halves whenever {examples([term.column])} "
        f"moves on by {shape.range * np.log(2):.3g}. Dates count in days."
    )


def _with_weights(design: Design) -> Design:
    some = _some(design, _FOR_WEIGHTS if design.relations is None else _WEIGHTS_BESIDE_TERMS)
    some, variances = some[~design.families.binary[some]], np.ones(len(design.index))
    for _ in range(_ROUNDS):
        pilot = _pilot(design, some) if len(some) else None
        if pilot is None or len(pilot.y) < _FEWEST_FOR_WEIGHTS:
            raise GrpmultiError(
                Option("weights", "auto"),
                f" learns each sample's noise from all responses, and needs {_FEWEST_FOR_WEIGHTS} "
                "or more that vary and are not binary. Give weights of your own, or none.",
            )
        variances = updated_variances(variances, *pilot.residuals(design.dependence))
        design = design.weighted(1 / variances / np.mean(1 / variances))
    weights = design.weights_by_row
    note = Note(
        "Each sample's weight was learned from how noisy it is in all responses. Nine in ten lie "
        f"between {weights.quantile(0.05):.2g} and {weights.quantile(0.95):.2g}."
    )
    return replace(design, notes=(*design.notes, note))
