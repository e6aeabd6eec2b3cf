"""A fit uses the cores that it is allowed, and their number changes nothing."""

import threading

import joblib
import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import grpmulti as gm
from grpmulti.base import threads
from grpmulti.engines.mcmc.chains import sampler
from tests.support.chains import short_fit


@pytest.fixture
def four_cores(monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 4)
    for name in threads._LIMITS:
        monkeypatch.delenv(name, raising=False)
    with threadpool_limits(4):
        yield


@pytest.fixture
def chains_threads(monkeypatch):
    seen, advance = set(), sampler._advance

    def noted(*arguments):
        seen.add(threading.current_thread())
        return advance(*arguments)

    monkeypatch.setattr(sampler, "_advance", noted)
    return seen


def many_responses():
    """Enough for several slabs of responses, with a hidden factor and linked predictors."""
    data = gm.datasets.simulate(n=40, p=300, q=300, correlation=0.8, seed=0)
    random = np.random.default_rng(0)
    return gm.MultiGroupModel(data.Y + random.normal(size=(40, 1)), data.X)


def test_the_usual_limits_hold(four_cores, monkeypatch):
    assert threads.allowed_threads() == 4
    with threadpool_limits(3):
        assert threads.allowed_threads() == 3
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    assert threads.allowed_threads() == 3
    monkeypatch.setenv("OMP_NUM_THREADS", "2,1")
    assert threads.allowed_threads() == 2
    monkeypatch.setattr(joblib, "cpu_count", lambda: 1)
    assert threads.allowed_threads() == 1


@pytest.mark.filterwarnings("ignore:Left out of the findings")
def test_the_default_uses_the_cores_for_the_same_result(four_cores, chains_threads, monkeypatch):
    monkeypatch.setattr("grpmulti.engines.mcmc.summaries.effects._MANY_EFFECTS", 0)
    model = many_responses()
    with threadpool_limits(1):
        alone = short_fit(model, 12)
    assert chains_threads == {threading.current_thread()}
    shared = short_fit(model, 12)
    assert len(chains_threads) > 1
    for table in ("entries", "params", "pip", "variance"):
        assert getattr(shared, table).equals(getattr(alone, table))
    assert shared.loci().equals(alone.loci())


def test_a_resample_starts_no_threads(four_cores, chains_threads):
    many_responses().cross_validate(2, method="bayes", sweeps=10, chains=2, seed=0)
    assert chains_threads == {threading.current_thread()}


def test_threads_start_no_threads_of_their_own():
    def nested(_):
        return set(threads.in_threads(lambda _: threading.get_ident(), range(9))) == {
            threading.get_ident()
        }

    with threads.granting(3):
        assert not nested(None)
        assert threads.in_threads(nested, range(3)) == [True] * 3


def test_a_dask_task_gets_one_thread(client):
    def allowed():
        from unittest.mock import patch

        with patch.object(threads, "_LIMITS", ()), threadpool_limits(2):
            return threads.allowed_threads()

    assert client.submit(allowed).result() == 1
