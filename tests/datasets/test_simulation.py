import numpy as np
import pandas as pd
import pytest

import grpmulti as gm
from grpmulti.datasets import simulate


@pytest.mark.parametrize("groups", ["equal", "unequal"])
def test_the_papers_design(groups):
    data = simulate(n=4000, p=400, groups=groups, seed=0)
    sizes = {len(members) for members in data.predictor_groups.values()}
    assert sizes == ({20} if groups == "equal" else {20, 30})
    on_diagonal = 0
    for rows, columns in zip(
        data.predictor_groups.values(), data.response_groups.values(), strict=False
    ):
        assert len(rows) == len(columns)
        assert np.count_nonzero(data.B.loc[rows, columns]) == len(rows) ** 2 // 10
        on_diagonal += len(rows) ** 2 // 10
    effects = np.abs(data.B.to_numpy()[data.B != 0])
    assert len(effects) == on_diagonal
    assert 1 <= effects.min() < 1.1 and 4.9 < effects.max() <= 5

    signal = data.X @ data.B
    assert signal.var().mean() / (data.Y - signal).var().mean() == pytest.approx(5, rel=0.02)
    correlations = np.corrcoef(data.X.T)
    for lag in (1, 2, 3):
        assert np.diag(correlations, lag).mean() == pytest.approx(0.5**lag, abs=0.01)


def test_pure_noise_has_unit_variance():
    assert simulate(sparsity=1, seed=0).Y.var().mean() == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(("p", "q"), [(7, 45), (55, 10), (1, 1)])
@pytest.mark.parametrize("groups", ["equal", "unequal"])
def test_any_size_is_covered_by_groups(p, q, groups):
    data = simulate(n=10, p=p, q=q, groups=groups, seed=0)
    assert [x for members in data.predictor_groups.values() for x in members] == list(data.X)
    assert [y for members in data.response_groups.values() for y in members] == list(data.Y)
    assert data.frame.shape == (10, p + q)


def test_seeds():
    pd.testing.assert_frame_equal(simulate(seed=3).frame, simulate(seed=3).frame)
    assert not simulate(seed=3).Y.equals(simulate(seed=4).Y)


@pytest.mark.parametrize("bad", [{"n": 1}, {"sparsity": 90}, {"groups": "big"}, {"snr": 0}])
def test_bad_arguments(bad):
    with pytest.raises(gm.GrpmultiError, match=next(iter(bad))):
        simulate(**bad)
