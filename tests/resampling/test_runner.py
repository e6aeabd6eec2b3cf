import os
from pathlib import Path

import joblib
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from threadpoolctl import threadpool_info, threadpool_limits

import grpmulti as gm
from tests.support.problems import clear_frame, random_case

FRAME = clear_frame()


def tables(model, **how):
    how |= {"seed": 1, "method": "adaptive"}
    return [
        model.cross_validate(4, **how).errors,
        model.stability(6, **how).entries,
        model.multi_split(6, **how).entries,
    ]


def assert_same(first, second):
    for one, other in zip(first, second, strict=True):
        pd.testing.assert_frame_equal(one, other, check_exact=True)


def with_function(function):
    formula = "y1 + y2 ~ own(a) + scale(b) + c"
    return gm.MultiGroupModel.from_formula(formula, FRAME, functions={"own": function})


def test_a_seed_gives_one_result_for_any_number_of_workers():
    for model in (random_case(7).model(), with_function(lambda values: 2 * values)):
        assert_same(tables(model), tables(model, n_jobs=2))


def test_an_unseeded_run_can_be_repeated():
    model = random_case(7).model()
    first = model.cross_validate(3)
    assert_same([first.errors], [model.cross_validate(3, seed=first.seed).errors])
    assert model.cross_validate(3, seed=1).mspe != model.cross_validate(3, seed=2).mspe


def test_failures_are_reported():
    def picky(values):
        if len(values) == 48 and FRAME.a["s0"] not in set(values):
            raise ArithmeticError("no s0")
        return values

    with pytest.warns(gm.GrpmultiWarning, match="1 of 5 folds failed.*no s0"):
        folds = with_function(picky).cross_validate(5, seed=0)
    assert list(folds.errors.index[folds.errors.y1.isna()]) == list(folds.failures)
    assert "5 (1 failed)" in str(folds.summary())
    with pytest.raises(gm.GrpmultiError, match="some folds failed"):
        folds.predict_interval(FRAME)
    with pytest.raises(gm.GrpmultiError, match="All 3 splits failed.*at least n = 3"):
        gm.MultiGroupModel.from_formula("y1 ~ a", FRAME[:5]).multi_split(3)


def test_progress(capsys):
    random_case(7).model().stability(3, progress=True)
    assert "Resampling" in capsys.readouterr().err


class Probe:
    """An identity transform that counts its journeys, and can kill the first worker to use it."""

    def __init__(self, folder):
        self.folder, self.home = Path(folder), os.getpid()

    def __getstate__(self):
        if os.getpid() == self.home:
            with (self.folder / "sent").open("a") as log:
                log.write("x")
        return self.__dict__

    def __call__(self, values):
        if os.getpid() != self.home:
            try:
                (self.folder / "kill").unlink()
            except FileNotFoundError:
                return values
            os._exit(1)
        return values


def test_a_cluster_gives_the_serial_result_and_gets_the_data_once(client, tmp_path):
    model = with_function(Probe(tmp_path))
    assert_same(tables(model), tables(model, client=client))
    (tmp_path / "sent").unlink()
    with joblib.parallel_config(backend="dask"):
        model.stability(30)
    assert 1 <= len((tmp_path / "sent").read_text()) <= 3  # Dask may pickle again to check


def test_a_lost_worker_does_not_change_the_result(client, tmp_path):
    model = with_function(Probe(tmp_path))
    before = set(client.run(os.getpid).values())
    (tmp_path / "kill").touch()
    survived = model.stability(30, seed=0, client=client)
    assert not (tmp_path / "kill").exists()
    assert not before <= set(client.run(os.getpid).values())
    assert not survived.failures
    assert_same([model.stability(30, seed=0).entries], [survived.entries])


@pytest.mark.slow
def test_a_cluster_without_workers_is_given_tasks_and_so_scales_up():
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=0, **settings) as cluster, Client(cluster) as client:
        cluster.adapt(minimum=0, maximum=1, interval="100ms", wait_count=100)
        model = random_case(7).model()
        assert_same(*([model.stability(3, seed=0, client=c).entries] for c in (client, None)))


def test_a_dead_local_worker_is_reported(tmp_path):
    (tmp_path / "kill").touch()
    with pytest.raises(gm.GrpmultiError, match="worker process died"):
        with_function(Probe(tmp_path)).stability(6, n_jobs=2)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("backend", ["multiprocessing", "threading"])
def test_other_backends_work_and_leave_blas_as_it_was(backend):
    model = random_case(7).model()
    expected = model.stability(8, seed=0).entries
    with threadpool_limits(2):
        before = threadpool_info()
        with joblib.parallel_config(backend=backend):
            assert_same([model.stability(8, seed=0, n_jobs=2).entries], [expected])
        assert threadpool_info() == before
