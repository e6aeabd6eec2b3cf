import math
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest

import grpmulti as gm
from grpmulti.engines.search.adaptive import search
from tests.support.problems import (
    CLEAR_ENTRIES,
    IGNORE_CAUTIONS,
    Case,
    clear_case,
    discovery_rate,
    model_of,
    pairs,
    random_case,
)
from tests.support.reference import Reference, entries_of

pytestmark = IGNORE_CAUTIONS


class Objective:
    """One round's objective, from the manual's formulas and the model that the round began with."""

    def __init__(self, reference, entries):
        self.reference, self.price = reference, cache(self.price)
        self.cells = [entry[:2] for entry in entries]
        sizes = [reference.n]
        for y in reference.y:
            support = reference.support(entries, y)
            coef = np.linalg.lstsq(reference.columns(support, y), reference.y[y], rcond=None)[0]
            sizes += list(reference.n * coef**2 / self.variance(support, y))
        self.base = math.log(1 + np.median(sizes))

    def variance(self, support, y):
        return self.reference.rss([(x, y) for x in support], y) / (
            self.reference.dimension[y] - len(support)
        )

    def blocks(self, x, y):
        x_groups, y_groups = self.reference.x_groups, self.reference.y_groups
        return [
            (k, j) for k, j in product(x_groups, y_groups) if x in x_groups[k] and y in y_groups[j]
        ]

    def rate(self, block, without=None):
        reference = self.reference
        holders = [self.blocks(*cell) for cell in self.cells if cell != without]
        count = sum(1 / len(blocks) for blocks in holders if block in blocks)
        overall = (len(self.cells) + 1) / (len(reference.x) * len(reference.y) + 2)
        size = len(reference.x_groups[block[0]]) * len(reference.y_groups[block[1]])
        return (count + 0.1) / (size + 0.1 / overall)

    def price(self, x, y):
        rate = min(0.9, np.mean([self.rate(block, (x, y)) for block in self.blocks(x, y)]))
        return self.base + 2 * math.log((1 - rate) / rate)

    def of(self, support, y):
        fit = self.reference.dimension[y] * math.log(self.variance(support, y))
        return fit + sum(self.price(x, y) for x in support)


def replay(path):
    """The model after each step."""
    models = [[]]
    for step, entry in zip(path[1:].itertuples(), entries_of(path[1:]), strict=True):
        leaving = (step.replaced if step.action == "swap" else step.predictor, step.response)
        kept = [old for old in models[-1] if old[:2] != leaving]
        models.append([*kept, entry] if step.action in ("add", "swap") else kept)
    return models


def assert_no_move_improves(case, results):
    reference, path = Reference(case), results.ebic_path
    models = replay(path)
    final = entries_of(results.entries)
    assert models[-1] == final
    np.testing.assert_allclose(path.ebic, [reference.ebic(model) for model in models], atol=1e-7)

    last_round = int(results.stop_reason.split("in round ")[1].split(".")[0])
    objective = Objective(reference, models[(path["round"] < last_round).sum() - 1])
    for y in case.Y:
        support = reference.support(final, y)
        current = objective.of(support, y)
        for dropped in [None, *support]:
            kept = [x for x in support if x != dropped]
            entries = [(x, y) for x in kept]
            assert objective.of(kept, y) > current - 1e-5
            for x in case.X:
                if reference.may_add(entries, x, y):
                    assert objective.of([*kept, x], y) > current - 1e-5
    for block in results.blocks.itertuples():
        assert block.rate == pytest.approx(
            objective.rate((block.predictor_group, block.response_group))
        )

    for number, steps in path[path["round"] > 0].groupby("round"):
        objective = Objective(reference, models[(path["round"] < number).sum() - 1])
        totals = [
            sum(objective.of(reference.support(models[step], y), y) for y in case.Y)
            for step in [steps.step.iloc[0] - 1, *steps.step]
        ]
        np.testing.assert_allclose(steps.objective, totals[1:], atol=1e-6)
        assert (np.diff(totals) < 0).all()


@pytest.mark.parametrize("seed", range(60))
def test_no_single_move_improves_the_last_round(seed):
    case = random_case(seed)
    assert_no_move_improves(case, case.fit("adaptive"))


@pytest.mark.parametrize("seed", range(2))
def test_no_move_improves_among_many_correlated_predictors(seed):
    data = gm.datasets.simulate(n=40, p=600, q=3, sparsity=0.3, correlation=0.97, seed=seed)
    case = Case(
        data.Y, data.X, data.response_groups, {"a": list(data.X)[::2], "b": list(data.X)[1::2]}
    )
    assert_no_move_improves(case, case.fit("adaptive"))


@pytest.mark.parametrize("seed", range(60, 80))
def test_nor_does_one_with_gaps(seed):
    case = random_case(seed).with_gaps(seed)
    assert_no_move_improves(case, case.fit("adaptive"))


def test_the_random_problems_use_every_move():
    paths = pd.concat(random_case(seed).fit("adaptive").ebic_path for seed in range(60))
    moves = paths[paths["round"] > 0].action.value_counts()
    assert moves[["add", "drop", "swap"]].min() > 5


def test_the_round_limit_warns_and_still_ends_at_a_local_optimum(monkeypatch):
    case = next(
        c for c in map(random_case, range(60)) if c.fit("adaptive").ebic_path["round"].max() > 1
    )
    monkeypatch.setattr(search, "MOST_ROUNDS", 1)
    with pytest.warns(gm.GrpmultiWarning, match="limit of 1 rounds"):
        results = case.fit("adaptive")
    assert "limit" in results.stop_reason
    assert_no_move_improves(case, results)


def test_wrong_groups_do_little_harm():
    data = gm.datasets.simulate(seed=0)
    shuffled = np.random.default_rng(0).permutation(data.X.columns).reshape(10, 20)
    case = Case(data.Y, data.X, data.response_groups, dict(enumerate(shuffled)))
    assert discovery_rate(case.fit("adaptive"), data.B) > 1.97
    assert discovery_rate(case.fit(), data.B) > 1.95 > discovery_rate(case.fit(patience=0), data.B)


def test_rates_follow_the_density():
    results = model_of(gm.datasets.simulate(sparsity=0.7, seed=0)).fit("adaptive")
    assert results.blocks.rate[:10].between(0.25, 0.35).all()
    assert "rate" in str(results.summary())


def test_degenerate_columns():
    case = clear_case()
    odd = case.but(
        X=case.X.assign(k=1.0, twin=case.X.a), Y=case.Y.assign(y2=5 * case.X.c, flat=0.0)
    )
    assert pairs(odd.fit("adaptive")) == CLEAR_ENTRIES
    assert "constant" in Case(case.Y, case.X * 0).fit("adaptive").stop_reason
    noise = model_of(gm.datasets.simulate(sparsity=1, seed=0)).fit("adaptive")
    assert "no entry is worth its price" in noise.stop_reason
