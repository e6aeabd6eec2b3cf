"""Loci as tables, words and plots, against statsmodels and the truth."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import grpmulti as gm
from tests.reporting.test_plots import assert_labels_apart
from tests.support.chains import short_fit
from tests.support.crosses import intercross
from tests.support.genotypes import write_plink

Y, X, MARKERS = intercross()
PLACED = MARKERS.assign(counted_allele="B", other_allele="A")


def fitted(X=X, **settings):
    return short_fit(gm.MultiGroupModel(Y, X, **settings), 200)


@pytest.fixture(scope="module")
def results():
    return fitted(positions=PLACED)


def text_of(results):
    return " ".join(str(results.summary()).split())


def test_each_locus_has_its_place_its_allele_and_the_effect_of_least_squares(results):
    loci = results.loci()
    assert " ".join(loci) == (
        "locus response chromosome start end lead position effect_allele other_allele frequency "
        "coef lower upper variance_explained probability size"
    )
    assert loci[["locus", "response", "chromosome", "lead", "position"]].to_numpy().tolist() == [
        [1, "y1", "1", "c1m4", 40],
        [1, "y2", "1", "c1m4", 40],
        [2, "y1", "3", "c3m2", 20],
    ]
    assert set(loci.effect_allele + loci.other_allele) == {"BA"}
    np.testing.assert_allclose(loci.frequency, X[loci.lead].mean() / 2)
    for row in loci.itertuples():
        leads, y = loci.lead[loci.response == row.response], Y[row.response]
        full = sm.OLS(y, sm.add_constant(X[leads])).fit()
        limits = full.conf_int().loc[row.lead]
        error = full.bse[row.lead]
        np.testing.assert_allclose([row.lower, row.upper], limits, atol=0.7 * error)
        assert row.coef == pytest.approx(full.params[row.lead], abs=0.5 * error)
        assert row.variance_explained == pytest.approx(
            full.params[row.lead] * X[row.lead].cov(y) / y.var(), rel=0.12
        )


def test_the_tables_by_locus_and_by_response(results):
    assert results.by_locus[["locus", "lead", "count"]].to_numpy().tolist() == [
        [1, "c1m4", 2],
        [2, "c3m2", 1],
    ]
    table = results.by_response
    assert table[["response", "count"]].to_numpy().tolist() == [["y1", 2], ["y2", 1], ["y3", 0]]
    best = results.loci().sort_values("variance_explained").groupby("response").lead.last()
    assert table.lead[:2].tolist() == best.tolist()
    assert pd.isna(table.lead[2])
    assert table.probability[2] < 0.8
    assert table.qvalue[2] == pytest.approx(1 - table.probability.mean())


def test_a_proxy_that_counts_the_other_allele_does_not_cancel_the_effect(results):
    loci = fitted(X.assign(mirror=2 - X.c3m2), positions=PLACED).loci()
    (row,) = loci[loci.lead.isin(["mirror", "c3m2"])].itertuples()
    assert abs(row.coef) == pytest.approx(-results.loci().coef[2], rel=0.05)
    assert (row.coef > 0) == (row.lead == "mirror")
    assert row.size > 1


def test_pip_agrees_with_the_sets_and_the_entries(results):
    pip = results.pip
    np.testing.assert_array_equal(results.sparse_pip.toarray(), pip)
    for each in results.credible_sets().itertuples():
        assert pip.loc[list(each.predictors), each.response].tolist() == list(each.pips)
    for entry in results.entries.itertuples():
        assert pip.at[entry.predictor, entry.response] == pytest.approx(entry.probability, abs=0.01)
    assert set(results.entries.effect_allele) == {"B"}


def test_without_a_map_or_alleles_those_columns_are_empty(results):
    plain = fitted()
    loci = plain.loci()
    empty = ["chromosome", "start", "end", "position", "effect_allele", "other_allele", "frequency"]
    assert loci[empty].isna().all(axis=None)
    assert loci.lead.tolist() == results.loci().lead.tolist()
    assert plain.by_locus["count"].tolist() == [2, 1]
    assert "effect_allele" not in plain.entries
    with pytest.raises(gm.GrpmultiError, match="needs a map.*positions="):
        plain.plot_manhattan("y1")


def test_a_fit_without_a_locus(tmp_path):
    results = gm.MultiGroupModel(Y[["y3"]], X, positions=PLACED).fit_bayes()
    assert results.loci().empty
    assert results.by_locus.empty
    assert "No locus was found." in text_of(results)
    results.report(tmp_path / "report.html")
    assert "Manhattan plot for y3" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("heading", "scale", "place"),
    [
        ("cM", 1, "at 40.0 cM"),
        ("Position (Mb)", 1, "at 40.00 Mb"),
        ("pos", 1e6, "at 40.00 Mb"),
        ("pos", 1, "at position 40 "),
    ],
)
def test_the_summary_leads_with_loci_in_the_unit_of_the_map(heading, scale, place):
    positions = MARKERS[["chromosome"]].assign(**{heading: MARKERS.cM * scale})
    text = text_of(short_fit(gm.MultiGroupModel(Y[["y1"]], X, positions=positions), 60))
    assert text.split("= ")[1].startswith("y1 has a locus on chromosome")
    assert f"y1 has a locus on chromosome 1 {place}" in text
    assert "the fit found 2 loci" in text


def test_markers_without_a_place_are_fitted_and_named():
    positions = pd.concat([PLACED.drop("c3m2"), PLACED.loc[["c5m0"]].assign(cM=3)])
    with pytest.warns(gm.GrpmultiWarning, match="'c5m0' more than one place"):
        results = fitted(positions=positions)
    assert "without a position: 2 predictors, 'c3m2', 'c5m0'" in results.notes[0]
    assert "y1 has a locus at c3m2 (position unknown)" in text_of(results)


def test_a_map_that_cannot_be_used_is_refused_before_the_fit():
    with pytest.raises(gm.GrpmultiError, match="name no predictor"):
        gm.MultiGroupModel(Y, X, positions=MARKERS.add_prefix("other", axis=0))
    with pytest.raises(gm.GrpmultiError, match="mix the units 'bp', 'cM'"):
        gm.MultiGroupModel(Y, X, positions=MARKERS.assign(unit=["bp", "cm"] * 27))


@pytest.mark.parametrize("include_data", [False, True])
def test_the_map_and_the_alleles_are_saved(results, tmp_path, include_data):
    results.save(tmp_path / "model.grpm", include_data=include_data)
    loaded = gm.load(tmp_path / "model.grpm")
    pd.testing.assert_frame_equal(loaded.loci(), results.loci())
    assert str(loaded.summary()) == str(results.summary())
    assert ("LOD" in loaded.plot_manhattan("y1").get_ylabel()) == include_data


def test_a_file_of_format_version_4_opens():
    """The file was saved, with its rows, when that version was current. Never remake it."""
    saved = Path(__file__).parents[1] / "released" / "formats"
    loaded = gm.load(saved / "version_4.grpm")
    expected = json.loads((saved / "version_4.json").read_text())
    columns = ["locus", "response", "chromosome", "lead", "position", "effect_allele"]
    assert loaded.loci()[columns].to_numpy().tolist() == expected["loci"]
    np.testing.assert_allclose(loaded.loci().coef, expected["coef"], rtol=1e-5)
    np.testing.assert_allclose(loaded.predict(X[:2]), expected["predictions"], rtol=1e-6)
    assert loaded.plot_manhattan("y1").get_ylabel() == "LOD score"


def test_the_manhattan_plot_has_the_lod_scores_of_marker_regression():
    model = gm.MultiGroupModel(Y, X, positions=PLACED)
    ax = model.fit_bayes(background=False).plot_manhattan("y1")
    points = np.array(sorted(map(tuple, ax.collections[0].get_offsets())))
    scores = -(len(X) - 1) / 2 * np.log10(1 - X.corrwith(Y.y1) ** 2)
    np.testing.assert_allclose(points[:, 1], scores, atol=1e-3)
    assert {text.get_text() for text in ax.texts} == {"c1m4", "c3m2"}
    assert "(cM)" in ax.get_xlabel()
    ticks = {tick.get_text(): tick.get_position()[0] for tick in ax.get_xticklabels(minor=True)[:3]}
    assert ticks["40"] == pytest.approx(points[4, 0])
    assert_labels_apart(ax)


def test_the_plot_of_a_region(results):
    ax = results.plot_region("y1", "chr3", 10, 50)
    points, inside = ax.collections[0], MARKERS.query("chromosome == '3' and 10 <= cM <= 50")
    order = np.argsort(points.get_offsets()[:, 0])
    np.testing.assert_allclose(points.get_offsets()[order, 0], inside.cM)
    np.testing.assert_allclose(points.get_offsets()[order, 1], results.pip.y1[inside.index])
    squares = X[inside.index].corrwith(X.c3m2) ** 2
    np.testing.assert_allclose(points.get_array()[order], squares, atol=1e-4)
    assert 20 in ax.lines[0].get_xdata()
    with pytest.raises(gm.GrpmultiError, match="no chromosome 'X'"):
        results.plot_region("y1", "X")
    with pytest.raises(gm.GrpmultiError, match="run from 0 to 80.*map's unit"):
        results.plot_region("y1", 3, 1e6, 2e6)


def test_a_links_scatter_plot_has_the_slope_of_the_table(results):
    for fit in (results, gm.MultiGroupModel(Y, X).fit(shrinkage=5)):
        entry = fit.entries.iloc[0]
        x, y = fit.plot_entry(entry.predictor, entry.response).lines[0].get_data()
        assert np.diff(y) / np.diff(x) == pytest.approx(entry.coef)


def test_plink_brings_its_own_places_and_alleles_to_a_search_too(tmp_path):
    named = X.rename(index="s{}".format)
    genotypes = gm.read_plink(write_plink(tmp_path / "set", named, ("T", "C")))
    model = gm.MultiGroupModel(Y.set_axis(named.index), genotypes)
    assert set(model.fit().entries.effect_allele) == {"T"}
    assert list(model.permutation(2, seed=0).entries)[-3:] == ["qvalue", "effect_allele", "term"]
    assert "(Mb)" in model.fit().plot_genome().get_xlabel()


@pytest.mark.parametrize(
    ("spellings", "counted"),
    [
        ("AA AG GG GA --", "G"),
        ("0/0 0/1 1/1 1|0 ./.", "1"),
        ("A H B H -", "B"),
        ("AA Aa aa aA NN", "a"),
    ],
)
def test_letters_as_dosages(spellings, counted, tmp_path):
    codes = X.mask((X == 1) & (X.index.to_numpy()[:, None] % 2 == 0), 3)
    codes.iloc[:2, :9] = 4
    letters, numbers = codes.map(spellings.split().__getitem__), X.mask(codes == 4)
    letters["site"] = numbers["site"] = np.resize(["north", "south"], len(X))
    found = gm.MultiGroupModel(Y, letters, dosages=True, missing="available").fit()
    expected = gm.MultiGroupModel(Y, numbers, missing="available").fit()
    pd.testing.assert_frame_equal(found.params, expected.params)
    assert set(found.entries.effect_allele) == {counted}
    found.save(tmp_path / "model.grpm")
    loaded = gm.load(tmp_path / "model.grpm")
    for new in (letters[:3], numbers[:3]):
        pd.testing.assert_frame_equal(loaded.predict(new), expected.predict(numbers[:3]))
    with pytest.raises(gm.GrpmultiError, match="'c1m4' has the genotypes 'CT'"):
        loaded.predict(letters.assign(c1m4="CT"))


def test_letters_are_not_counted_for_a_model_that_was_fitted_to_numbers(results):
    """A cross's dosages need its map, and a male's X has one copy."""
    with pytest.raises(gm.GrpmultiError, match="was numeric in training"):
        results.predict(X.map("AHB".__getitem__))


def test_dosages_without_any_genotypes_are_refused():
    with pytest.raises(gm.GrpmultiError, match="dosages=True found no predictor"):
        gm.MultiGroupModel(Y, X, dosages=True)
