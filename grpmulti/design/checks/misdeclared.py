"""Notices random terms and factors that do not mean what they were declared to."""

import re
from collections.abc import Hashable
from itertools import permutations

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from grpmulti.base.arrays import Floats, Indices
from grpmulti.base.errors import Option, count, examples
from grpmulti.base.notes import Note
from grpmulti.data.io.vocabulary import is_identifier, names_batches, names_measurement
from grpmulti.design.checks.drift import drift
from grpmulti.design.checks.study import Doubt, GivenStudy, Grouping, Verdicts, determines
from grpmulti.design.formulas.terms import Term, term_name
from grpmulti.design.samples.relations import Relations
from grpmulti.stats.noise.dependence import indicators

_FEWEST_FOR_A_SHARE = 5  # levels
_FEWEST_VALUES = 6  # of a measurement
_FEWEST_LABELS = 2  # that occur in several levels of a factor
_INDEPENDENT = 10  # the most responses that count as independent evidence
_BY_CHANCE = 1e-3
_HARMFUL = 1.3  # an inflation of the variance
_UNRELATED = 0.25  # the correlation of a label's effects in two levels
_ROUNDS = 10


def _groupings(study: GivenStudy) -> list[tuple[Term, Indices]]:
    relations = study.design.relations
    return list(zip(relations.groupings, relations.clusters, strict=True)) if relations else []


def few_levels(study: GivenStudy) -> Verdicts:
    for term, clusters in _groupings(study):
        if (size := int(clusters.max()) + 1) < _FEWEST_FOR_A_SHARE:
            yield Note(
                f"The random term {examples([term_name(term)])} has only {count(size, 'level')}, "
                "so its share is very uncertain. As a covariate it would be safer."
            )


def measurements_as_labels(study: GivenStudy) -> Verdicts:
    design = study.design
    for name, labels in design.relations.labels.items() if design.relations else ():
        is_term = name in design.predictors.table or name in design.covariates.table
        if not is_term and _are_measured(name, pd.unique(labels).tolist()):
            yield Doubt(
                f"The random term {examples([name])} looks like a measurement, but each of its "
                "values is taken for a cluster.",
                "That does not adjust for it, so predictors that follow it may get false links.",
                (
                    "Make it a covariate, after a | in a formula or with ",
                    Option("covariates"),
                    ".",
                ),
            )


def _are_measured(name: Hashable, labels: list[str]) -> bool:
    """A pup may be numbered 3.1, after its litter."""
    if len(labels) < _FEWEST_VALUES or names_batches(name) or is_identifier(str(name)):
        return False
    if not all(re.fullmatch(r"-?\d+(\.\d+)?(e-?\d+)?", label) for label in labels):
        return False
    return names_measurement(name) or any("." in label for label in labels)


def predictors_as_labels(study: GivenStudy) -> Verdicts:
    for term, clusters in _groupings(study):
        for factor in study.factors:
            takes_all = factor.is_predictor and (factor.is_text or factor.codes.max() == 1)
            if takes_all and _are_alike(factor.codes, clusters):
                name, random = examples([factor.name]), examples([term_name(term)])
                yield Doubt(
                    f"The predictor {name} divides the rows just as the random term {random} does.",
                    "The two cannot be told apart, so the predictor's effect is lost.",
                    (
                        "Leave out that random term. Keep those within it, such as the "
                        "subject, which name the true replicates.",
                    ),
                )


def _are_alike(first: Indices, second: Indices) -> bool:
    return first.max() == second.max() and determines(first, second)


def confounded_factors(study: GivenStudy) -> Verdicts:
    """Where a formula nests one in the other, as in arm/batch, that is meant."""
    alone = _main_effects(study) if study.factors else set()
    for arm, batch in permutations([each for each in study.factors if each.name in alone], 2):
        is_finer = batch.is_text and batch.codes.max() > arm.codes.max()
        is_batch = is_finer or (names_batches(batch.name) and batch.codes.max() == arm.codes.max())
        is_apart = arm.name != batch.name and (arm.is_text or names_batches(batch.name))
        if arm.is_predictor and is_batch and is_apart and determines(batch.codes, arm.codes):
            names = examples([arm.name]), examples([batch.name])
            harm = "may be credited to either" if batch.is_predictor else "cannot be estimated"
            yield Doubt(
                f"Each level of {names[1]} has only one level of the predictor {names[0]}.",
                f"So the effect of {names[0]} {harm}.",
                (
                    "If its levels are replicates, such as batches or subjects, make it a random "
                    "term with ",
                    Option("random", batch.name),
                    ". Otherwise keep only one of the two.",
                )
                if is_finer
                else ("No analysis can tell the two apart. Keep one, and read it as both.",),
            )


def _main_effects(study: GivenStudy) -> set[Hashable]:
    """The columns that are a term by themselves."""
    found: set[Hashable] = set()
    for side in (study.design.predictors, study.design.covariates):
        encoder = side.layout.encoder
        found |= {name for name in side.table.positions if name in encoder.names[:100]}
        for column, recipe in encoder.recipes.items():
            found |= {*encoder.sources([column])} if len(recipe) == 1 else set()
    return found


def unequally_alike(study: GivenStudy) -> Verdicts:
    """A label that is reused looks like a drift too, so that is named only if none is."""
    if (relations := study.design.relations) is None:
        return
    doubts = [
        _numbered_anew(term, factor)
        for term, clusters in _groupings(study)
        for factor in study.factors
        if _is_reused(clusters, factor.codes, relations, study)
    ]
    yield from doubts[:1] or drift(study)


def _numbered_anew(term: Term, factor: Grouping) -> Doubt:
    label, arm = term_name(term), factor.name
    return Doubt(
        f"Labels of {examples([label])} occur in several levels of {examples([arm])}, but their "
        "samples are alike only within a level, as when animals are numbered anew in each arm.",
        f"Differences between the animals then pass for effects of {examples([arm])}.",
        (
            "If they are different animals, give each its own label, or write "
            f"(1 | {arm}:{label}) in a formula. If they are the same, add that term.",
        ),
    )


def _is_reused(labels: Indices, levels: Indices, relations: Relations, study: GivenStudy) -> bool:
    """By a two-way analysis of variance, in which the labels interact and have no effect."""
    from scipy.special import fdtri

    if levels.min() < 0 or determines(labels, levels):
        return False
    pairs, cells = np.unique(labels * (levels.max() + 1) + levels, return_inverse=True)
    cell_labels, cell_levels = np.divmod(pairs, levels.max() + 1)
    n_labels, n_within = int(labels.max()) + 1, len(cells) - len(pairs)
    n_interaction = len(pairs) - n_labels - int(levels.max())
    is_declared = any(determines(own, cells) for own in relations.clusters)
    if is_declared or min(n_within, n_interaction + 1) < _FEWEST_LABELS:
        return False
    y, sizes = study.ranks, np.bincount(cells)
    means = _averaging(cells, np.ones(len(y))) @ y
    residuals = y - means[cells]
    within = np.square(residuals).sum(axis=0) / n_within
    by_label, by_level = _averaging(cell_labels, sizes), _averaging(cell_levels, sizes)
    left = means - (by_level @ means)[cell_levels]
    between = sizes @ np.square(left)
    for _ in range(_ROUNDS):
        left -= (by_label @ left)[cell_labels]
        left -= (by_level @ left)[cell_levels]
    interaction = np.maximum(sizes @ np.square(left) / n_interaction, 1e-9)
    main = (between - interaction * n_interaction) / (n_labels - 1)
    k = _n_independent(residuals, n_within)
    # Of few degrees of freedom, a median is well below the mean.
    inflation = np.median(interaction / np.maximum(within, 1e-9))
    inflation /= fdtri(n_interaction, n_within, 0.5) if y.shape[1] > 1 else 1
    if inflation < max(_HARMFUL, fdtri(k * n_interaction, k * n_within, 1 - _BY_CHANCE)):
        return False
    ratio = np.median(main / interaction) / fdtri(n_labels - 1, n_interaction, 0.5)
    correlation = (ratio - 1) / (ratio - 1 + len(pairs) / n_labels)
    is_chance = ratio < fdtri(k * (n_labels - 1), k * n_interaction, 0.99)
    return bool(correlation < _UNRELATED or is_chance)


def _n_independent(residuals: Floats, freedom: int) -> float:
    """Correlated responses are less evidence than their number."""
    units = residuals / np.maximum(np.linalg.norm(residuals, axis=0), 1e-9)
    q = residuals.shape[1]
    squares = np.square(units.T @ units).sum() - q * (q - 1) / freedom  # beyond chance
    return float(np.clip(q * q / max(squares, q), 1, _INDEPENDENT))


def _averaging(codes: Indices, weights: np.ndarray) -> csr_array:
    return indicators(codes, weights / np.bincount(codes, weights)[codes])
