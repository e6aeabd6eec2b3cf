import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from tests.support.problems import IGNORE_CAUTIONS, random_case

seeds = st.integers(0, 10**6)
methods = st.sampled_from(["sess", "sccs", "adaptive"])
LABELS = ["predictor", "response", "predictor_group", "response_group"]

pytestmark = IGNORE_CAUTIONS


def shuffled_groups(groups, random):
    return {
        name: random.permutation(groups[name]).tolist()
        for name in random.permutation(list(groups)).tolist()
    }


@given(seeds, methods)
def test_order_of_columns_rows_and_groups_does_not_matter(seed, method):
    case, random = random_case(seed), np.random.default_rng(seed)

    def shuffled(frame):
        if frame is None:
            return None
        frame = frame.sample(frac=1, random_state=random)
        return frame.sample(frac=1, axis=1, random_state=random) if frame.ndim == 2 else frame

    other = case.but(
        Y=shuffled(case.Y),
        X=shuffled(case.X),
        covariates=shuffled(case.covariates),
        weights=shuffled(case.weights),
        response_groups=shuffled_groups(case.response_groups, random),
        predictor_groups=shuffled_groups(case.predictor_groups, random),
    )
    first, second = case.fit(method), other.fit(method)
    pd.testing.assert_frame_equal(first.entries, second.entries, rtol=1e-8)
    pd.testing.assert_frame_equal(first.ebic_path, second.ebic_path, rtol=1e-8)


@given(seeds, methods, st.sampled_from([3, 12, 200]))
def test_units_do_not_matter(seed, method, decades):
    case, random = random_case(seed), np.random.default_rng(seed)
    x_units = 10.0 ** random.uniform(-decades, decades, case.X.shape[1])
    y_units = 10.0 ** random.uniform(-12, 12, case.Y.shape[1])
    other = case.but(
        X=(case.X + 100) * x_units * random.choice([-1, 1], len(x_units)),
        Y=(case.Y - 50) * y_units,
        covariates=None if case.covariates is None else (case.covariates + 9) * 1e9,
        weights=None if case.weights is None else case.weights * 1e-7,
    )
    first, second = case.fit(method), other.fit(method)
    pd.testing.assert_frame_equal(first.entries[LABELS], second.entries[LABELS])
    np.testing.assert_allclose(first.entries.t.abs(), second.entries.t.abs(), rtol=1e-7)
    np.testing.assert_allclose(second.fittedvalues / y_units + 50, first.fittedvalues, atol=1e-7)


@given(seeds, methods)
def test_fitting_changes_neither_the_frames_nor_the_model(seed, method):
    case, untouched = random_case(seed), random_case(seed)
    model = case.model()
    first = model.fit(method)
    pd.testing.assert_frame_equal(case.X, untouched.X)
    pd.testing.assert_frame_equal(case.Y, untouched.Y)
    assert case.predictor_groups == untouched.predictor_groups

    case.X.iloc[:, :] = 0.0
    pd.testing.assert_frame_equal(first.entries, model.fit(method).entries)
