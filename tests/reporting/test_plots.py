from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import grpmulti as gm
from grpmulti.results.loading import results_of
from tests.support.problems import IGNORE_CAUTIONS, Case, clear_case, model_of, random_case

PLOTS = ["plot_coefficients", "plot_blocks", "plot_ebic_path", "plot_heatmap", "plot_network"]


def texts(labels):
    return [label.get_text() for label in labels]


def drawn(ax):
    """Each square's row label, column label and value."""
    rows, columns = texts(ax.get_yticklabels()), texts(ax.get_xticklabels())
    cells = ax.collections[0]
    corners = [path.vertices[0].astype(int) for path in cells.get_paths()]
    return {(rows[y], columns[x]): v for (x, y), v in zip(corners, cells.get_array(), strict=True)}


def dotted(ax):
    """The size of each dot, by the names of its predictors and its responses."""
    rows, columns = texts(ax.get_yticklabels()), texts(ax.get_xticklabels())
    order = 1 if ax.get_ylabel().startswith("Predictor") else -1
    places = [(rows[int(dot.get_ydata()[0])], columns[int(dot.get_xdata()[0])]) for dot in ax.lines]
    return {at[::order]: dot.get_markersize() for at, dot in zip(places, ax.lines, strict=True)}


def assert_labels_apart(ax):
    ax.figure.canvas.draw()
    assert any(texts(ax.get_yticklabels())) or any(
        any(texts(each.get_yticklabels())) for each in ax.child_axes
    )
    for each in [ax, *ax.child_axes]:
        for labels in (each.get_xticklabels(), each.get_yticklabels()):
            boxes = [label.get_window_extent().padded(-1.5) for label in labels if label.get_text()]
            assert not any(first.overlaps(second) for first, second in pairwise(boxes))


@pytest.mark.parametrize("seed", range(4))
def test_plots_show_the_tables(seed):
    results = random_case(seed).fit("sccs")
    entries = results.entries
    expected = entries.set_index(["predictor", "response"]).std_coef.to_dict()
    assert drawn(results.plot_coefficients()) == drawn(results.plot_heatmap()) == expected
    tables = results.tests.blocks, results.tests.by_response_group, results.tests.by_predictor_group
    linked = {tuple(row[:2]) for each in tables for row in each[each.qvalue <= 0.05].to_numpy()}
    assert set() < dotted(results.plot_blocks()).keys() <= linked or not linked
    assert len(results.plot_network().lines) == len(results.plot_blocks().lines)
    np.testing.assert_array_equal(
        results.plot_ebic_path().lines[0].get_ydata(), results.ebic_path.ebic
    )


def test_without_tests_a_link_counts_for_every_group_that_holds_it():
    untested = results_of(clear_case().fit()._fit, None)
    sizes = dotted(untested.plot_blocks())  # c is in both P and Q
    assert sizes.keys() == {("P", "R"), ("Q", "R"), ("Q", "S")}
    assert sizes["P", "R"] > sizes["Q", "R"] == sizes["Q", "S"]


@pytest.mark.parametrize("plot", PLOTS)
def test_given_axes_empty_fits_and_names_with_dollars(plot):
    case = clear_case()
    awkward = Case(case.Y.add_prefix("$^^$"), case.X.add_prefix(r"$\nonsense$"))
    for results in (awkward.fit(), case.fit(lambda1=1000)):
        figure, ax = plt.subplots()
        assert getattr(results, plot)(ax=ax) is ax
        figure.canvas.draw()


@pytest.mark.slow
@pytest.mark.parametrize("plot", PLOTS)
def test_labels_do_not_collide_in_large_models(plot):
    results = model_of(gm.datasets.simulate(p=1600, q=1600, seed=0)).fit()
    assert_labels_apart(getattr(results, plot)())


@pytest.mark.parametrize("plot", PLOTS)
@IGNORE_CAUTIONS
def test_labels_do_not_collide_on_the_real_data(plot, arabidopsis):
    assert_labels_apart(getattr(model_of(arabidopsis).fit("sccs"), plot)())


def test_the_check_of_labels_fails_without_any_and_on_a_collision():
    for ticks in ([], [0.5, 0.501]):
        ax = plt.subplots()[1]
        ax.set(xticks=ticks, yticks=ticks, xlim=(0, 1), ylim=(0, 1))
        with pytest.raises(AssertionError):
            assert_labels_apart(ax)


@pytest.mark.parametrize("plot", ["plot_heatmap", "plot_coefficients", "plot_blocks"])
def test_a_large_fit_without_groups_names_every_row_and_column_that_it_draws(plot):
    data = gm.datasets.simulate(p=300, q=300, seed=0)
    X = data.X.add_prefix("a_long_name_that_goes_on_and_on_" * 3)
    ax = getattr(gm.MultiGroupModel(data.Y, X).fit(), plot)()
    assert_labels_apart(ax)
    assert len(set(texts(ax.get_yticklabels()))) == np.ceil(ax.get_ylim()[0]) >= 10
    assert len(set(texts(ax.get_xticklabels()))) == np.ceil(ax.get_xlim()[1]) >= 10
    assert "(top " in ax.get_ylabel()


POSITIONS = pd.DataFrame({"chr": [1, 1, 1, 2, 2], "pos": [0, 10, 40, 5, 25]}, list("abcde"))


def test_the_genome_plot_of_a_search_has_simple_and_selected_t_values():
    case = clear_case()
    results = case.fit()
    ax = results.plot_genome(POSITIONS, "y1")
    alone, selected = (each.get_offsets() for each in ax.collections)
    r = case.X[list("abcde")].corrwith(case.Y.y1).abs()
    np.testing.assert_allclose(alone[:, 1], r * np.sqrt(58 / (1 - r**2)))
    assert (alone[2, 0] - alone[1, 0]) / (alone[1, 0] - alone[0, 0]) == pytest.approx(3)
    own = results.entries.query("response == 'y1'").sort_values("predictor")
    np.testing.assert_allclose(selected[:2, 1], own.t.abs())
    assert sorted(texts(ax.texts)) == ["a", "b"]
    assert "1 of 6 predictors have no position" in ax.get_xlabel()
    with pytest.raises(gm.GrpmultiError, match="name no predictor"):
        results.plot_genome(POSITIONS.rename(str.upper))


def test_the_genome_plot_of_a_posterior_marks_its_sets():
    case = clear_case()
    results = Case(case.Y, case.X.assign(e=case.X.d)).fit("bayes")
    bars, points, _ = results.plot_genome(POSITIONS).collections
    (bar,), x = bars.get_segments(), points.get_offsets()[:, 0]
    assert bar[:, 0] == pytest.approx(x[3:], abs=0.002)
    assert points.get_offsets()[:, 1].tolist() == pytest.approx([1, 1, 1, 0.5, 0.5], abs=0.15)


@IGNORE_CAUTIONS
def test_an_entry_is_drawn_with_its_slope_and_names_an_influential_sample():
    case = clear_case()
    case.X.loc["s3", "f"], case.Y.loc["s3", "y2"] = 15, 30
    results = case.fit()
    ax = results.plot_entry("f", "y2")
    x, y = ax.lines[1].get_data()
    assert np.polyfit(x, y, 1)[0] == pytest.approx(results.params.y2["f"])
    assert texts(ax.texts) == ["s3"]
    assert texts(clear_case(200).fit().plot_entry("a", "y1").texts) == []


def test_predictions_are_drawn_for_fitted_and_held_out_rows():
    case = clear_case().with_gaps()
    results, folds = case.fit(), case.model().cross_validate(3, seed=0)
    x, y = results.plot_predictions("y2").lines[0].get_data()
    np.testing.assert_allclose(y - x, results.resid.y2.dropna())
    x, y = folds.plot_predictions("y2").lines[0].get_data()
    assert np.mean((y - x) ** 2) == pytest.approx(folds.by_response.mspe["y2"])
    assert len(folds.plot_predictions().lines[0].get_xdata()) == case.Y.count().sum()
