"""The algebra by blocks and by strata, against n × n matrices."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import grpmulti as gm
from grpmulti.design.formulas.terms import OverTime, TimeTerm
from grpmulti.design.samples.relations import Kinship, Relations, roots_of
from grpmulti.engines.mcmc.model.unmeasured import ManyUnmeasured
from grpmulti.stats.noise.dependence import Pattern
from grpmulti.stats.noise.over_time import Serial, Slope
from grpmulti.stats.noise.precision import Precision, norms_under
from grpmulti.stats.noise.reml import MixedEquations, Regression, as_theta
from grpmulti.stats.rotation import Rotation, StratifiedRotation
from tests.support.dependent import gls

PARTS = ["family", "batch", "slope", "serial", "low kinship", "full kinship"]


def relations_with(parts, random, n=150):
    """With the weighted kernel of each term."""
    subject, time = random.integers(0, 70, n), random.integers(0, 6, n) * 1.0
    codes = {"subject": subject, "family": subject // 2, "batch": random.integers(0, 4, n)}
    codes = {name: own for name, own in codes.items() if name in ("subject", *parts)}
    kernels = [np.equal.outer(own, own) * 1.0 for own in codes.values()]
    over_time, kinship = {}, None
    if "slope" in parts:
        over_time[TimeTerm(OverTime.SLOPE, "t", ("subject",))] = Slope(2.0, 1.5)
        kernels.append(kernels[0] * np.outer(time - 2, time - 2) / 1.5**2)
    if "serial" in parts:
        over_time[TimeTerm(OverTime.SERIAL, "t", ("subject",))] = Serial(3.0)
        kernels.append(kernels[0] * np.exp(-np.abs(time[:, None] - time) / 3))
    if "low kinship" in parts or "full kinship" in parts:
        z = random.normal(size=(n, 5 if "low kinship" in parts else 300))
        kernels.append(z @ z.T / z.shape[1])
        kinship = Kinship(kernels[-1].copy(), [], np.arange(n))
    labels = {name: own.astype(str).astype(object) for name, own in codes.items()}
    roots = roots_of(random.uniform(0.3, 2, n), n)
    relations = Relations(list(zip(codes)), labels, kinship, roots, over_time, {"t": time})
    return relations, [kernel * np.outer(roots, roots) for kernel in kernels]


@settings(max_examples=25)
@given(st.sets(st.sampled_from(PARTS)), st.integers(0, 10**6), st.integers(0, 30))
def test_precisions_and_deviances_are_those_of_dense_matrices(parts, seed, n_gaps):
    random = np.random.default_rng(seed)
    relations, kernels = relations_with(parts, random)
    dependence, n = relations.dependence, len(relations.roots)
    fixed, missing = np.linalg.qr(random.normal(size=(n, 2)))[0].T, random.permutation(n)[:n_gaps]
    ratios = random.exponential(size=(2, len(kernels))) * (random.random((2, len(kernels))) > 0.2)
    kept, rows = np.setdiff1d(range(n), missing), random.normal(size=(3, n))
    kernels_kept = [kernel[np.ix_(kept, kept)] for kernel in kernels]
    inverse, F = (
        np.linalg.inv(np.eye(len(kept)) + np.tensordot(ratios[0], kernels_kept, 1)),
        fixed[:, kept],
    )
    dense = inverse - inverse @ F.T @ np.linalg.solve(F @ inverse @ F.T, F @ inverse)
    expected = rows[:, kept] @ dense @ rows[:, kept].T * (1 + ratios[0].sum())

    pattern, turned = Pattern(dependence, fixed, missing), dependence.rotate(rows)
    precision = Precision(pattern, ratios[0])
    assert_allclose(precision.times(turned) @ turned.T, expected, atol=1e-6)
    assert_allclose((white := precision.whiten(turned)) @ white.T, expected, atol=1e-6)
    assert_allclose(norms_under([precision], turned)[0], expected.diagonal())
    bare = Precision(Pattern(dependence, fixed[:0], missing[:0]), ratios[0])
    assert_allclose(bare.colour(bare.whiten(turned)), turned, atol=1e-8)
    for term, kernel in enumerate(kernels):
        assert_allclose((z := dependence.factor(term)).T @ z, kernel, atol=1e-8)

    equations = MixedEquations.of(dependence, [Regression(pattern, 2, turned.copy)])
    ours = [equations.deviances(as_theta(each[None], dependence))[0] for each in ratios]
    regression = np.vstack([F, rows[:2, kept]]).T, rows[2, kept], np.ones(len(kept)), kernels_kept
    theirs = [gls(*regression, each)[3] for each in ratios]
    assert np.diff(ours) == pytest.approx(np.diff(theirs), abs=2e-3)


def test_nested_and_timed_terms_need_no_dense_columns():
    relations, _ = relations_with({"family", "slope", "serial"}, np.random.default_rng(0))
    assert not len(relations.dependence.others)


def many_subjects(sizes, **settings):
    random, subject = np.random.default_rng(0), np.repeat(np.arange(len(sizes)), sizes)
    X = random.normal(size=(len(subject), 4)) + random.normal(size=(len(sizes), 4))[subject]
    Y = 0.3 * X + random.normal(size=X.shape) + random.normal(size=(len(sizes), 4))[subject]
    labels = pd.DataFrame({"subject": subject, "batch": random.integers(0, 5, len(X))})
    model = gm.MultiGroupModel(Y, X, random=labels, covariates=np.arange(len(X)) % 3, **settings)
    return model, [np.equal.outer(own, own) * 1.0 for own in labels.to_numpy().T]


@pytest.mark.parametrize(("sizes", "tolerance"), [([2, 1] * 280, 1e-8), (range(1, 9), 0.1)])
def test_strata_make_the_mix_diagonal(sizes, tolerance):
    """Exactly, where the subjects have only a few sizes."""
    sizes = np.append(sizes, [1] * 520 * (len(sizes) < 100)).astype(int)
    model, kernels = many_subjects(sizes)
    problem, mix = model._design.standardized().problem, np.array([0.2, 0.5, 0.3])
    rotation, x = Rotation.of(problem, mix), problem.predictors.values
    assert isinstance(rotation, StratifiedRotation)
    axes = rotation.restore(np.eye(rotation.dimension))
    assert_allclose(axes @ axes.T, np.eye(rotation.dimension), atol=1e-8)
    assert_allclose(rotation.rotate(x), x @ axes.T, atol=1e-8)
    assert_allclose(axes @ problem.gaps.fixed.T, 0, atol=1e-8)
    assert_allclose(rotation.rotate(x)[:, rotation.rank :], 0, atol=1e-6)
    spreads = np.sqrt(1 + mix @ rotation.diagonals)
    whole = np.eye(len(axes)) + axes @ np.tensordot(mix, [x.T @ x / 4, *kernels], 1) @ axes.T
    assert_allclose(whole / np.outer(spreads, spreads), np.eye(len(axes)), atol=tolerance)


def test_strata_find_what_the_whole_rotation_finds(monkeypatch):
    model = many_subjects(np.arange(560) % 4 + 1)[0]
    ours = model.fit_bayes()
    monkeypatch.setattr("grpmulti.stats.rotation.inner_size", lambda *_: None)
    theirs = model.fit_bayes()
    assert len(ours.entries) == len(theirs.entries) == 4
    assert_allclose(ours.params, theirs.params, atol=0.02)
    assert_allclose(ours.random_shares, theirs.random_shares, atol=0.03)
    assert_allclose(ours.random_shares, model.fit().random_shares, atol=0.04)


def test_gaps_that_are_drawn_at_once_have_their_conditional_law():
    random, n, gaps, q = np.random.default_rng(0), 12, np.array([1, 2, 7]), 4000
    fixed = np.linalg.qr(np.column_stack([np.ones(n), np.arange(n)]))[0].T
    rotation, weights = Rotation(fixed), random.uniform(0.3, 2, (1, n - 2)).astype(np.float32)
    axes, y = rotation.restore(np.eye(n - 2)), random.normal(size=n) * ~np.isin(range(n), gaps)
    precision = axes.T * weights @ axes / 2
    covariance = np.linalg.inv(precision[np.ix_(gaps, gaps)])
    unmeasured = ManyUnmeasured(3 * np.arange(q + 1), np.tile(gaps, q), n - 2, rotation)
    values, residuals = np.zeros(3 * q, np.float32), np.tile(np.float32(axes @ y), (q, 1))
    for _ in range(40):
        unmeasured.redraw(values, weights, (residuals, np.zeros(q, int), np.full(q, 2.0)), random)
    drawn = values.reshape(q, 3)
    assert_allclose(drawn.mean(axis=0), -covariance @ precision[gaps] @ y, atol=0.1)
    assert_allclose(np.cov(drawn.T), covariance, atol=0.1 * covariance.max())
    assert_allclose(residuals, axes @ y + unmeasured.rotated(values), atol=1e-4)


def test_a_slope_alone_leaves_the_first_visits_in_no_level():
    random, subject = np.random.default_rng(0), np.arange(1800) // 3
    frame = pd.DataFrame(
        {"subject": subject, "t": np.arange(1800) % 3, "x": random.normal(size=1800)}
    )
    frame["y"] = frame.x + random.normal(size=1800) + frame.t * random.normal(size=600)[subject]
    model = gm.MultiGroupModel.from_formula("y ~ x + (0 + t | subject)", frame)
    rotation = Rotation.of(model._design.standardized().problem, np.ones(2))
    assert isinstance(rotation, StratifiedRotation)
    assert_allclose(model.fit_bayes().random_shares, model.fit().random_shares, atol=0.03)
