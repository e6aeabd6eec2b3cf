"""The forms of a cross that R/qtl reads, and predictions for a second cross."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import grpmulti as gm
from grpmulti.cli.main import main
from tests.support.crosses import gametes, genetic_map, intercross, write_cross
from tests.support.formats import fit_command

Y, X, MARKERS = intercross()
GAPS = np.random.default_rng(1).random(X.shape) < 0.1
pytestmark = pytest.mark.filterwarnings("ignore:Females of the two directions")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch, without_pixels):
    monkeypatch.chdir(tmp_path)


def written(codes="AHB", name="cross.csv", phenotypes=Y):
    return write_cross(name, phenotypes, X.map(codes.__getitem__).mask(GAPS), MARKERS)


@pytest.mark.parametrize("options", [{}, {"genotype_codes": ["NN", "NA", "AA"]}])
def test_a_heterozygote_that_is_written_na(options):
    found = gm.read_cross(written(["NN", "NA", "AA"], "other.csv"), **options).genotypes
    pd.testing.assert_frame_equal(found, gm.read_cross(written()).genotypes)


@pytest.mark.parametrize("codes", ["ACC", "DDB", "both"])
def test_an_intercross_of_dominant_markers(codes):
    calls = {own: X.map(own.__getitem__) for own in ("ACC", "DDB")}
    calls["both"] = calls["ACC"].assign(**calls["DDB"].iloc[:, ::2])
    path = write_cross("cross.csv", Y, calls[codes], MARKERS)
    stated = gm.read_cross(path, cross_type="intercross", genotype_codes=list("AHBDC")).genotypes
    pd.testing.assert_frame_equal(gm.read_cross(path).genotypes, stated)
    assert stated.corrwith(X).min() > 0.7


def test_c_and_d_may_be_strains():
    for codes in ("AHC", "BHD", "CHD", "ahc"):
        assert (gm.read_cross(written(codes)).genotypes - X).mask(GAPS).abs().max(axis=None) < 0.2


def with_x(sex=None, pgm=None, name="X", codes="AHB", males=100):
    """Half of the females come from the reverse cross."""
    random, markers = np.random.default_rng(2), genetic_map(1).assign(chromosome=name)
    markers = markers.add_prefix("x", axis=0)
    is_male, is_reverse = np.arange(200) < males, np.arange(200) % 2 == 1
    own = gametes(random, markers.assign(chromosome="1"), 200)
    copies = own.mul(1 + is_male, axis=0).add(is_reverse & ~is_male, axis=0)
    columns = {"sex": sex and np.take(sex, is_male), "pgm": pgm and np.take(pgm, is_reverse)}
    phenotypes = Y.assign(**{key: each for key, each in columns.items() if each is not None})
    phenotypes["y3"] += 2 * own.iloc[:, 4]
    calls = X.join(copies).map(codes.__getitem__)
    return write_cross(f"{codes[1]}.csv", phenotypes, calls, pd.concat([MARKERS, markers]))


@pytest.mark.parametrize(
    "form",
    [
        {"sex": ["Fem", "Male"], "pgm": ["AxB", "BxA"]},
        {"sex": ["f", "m"], "pgm": ["BxA", "AxB"]},
        {"sex": [0, 1], "pgm": [0, None]},
        {"sex": [0, 1], "name": "ChromosomeX"},
    ],
)
def test_sex_and_direction_as_rqtl_takes_them(form):
    expected = gm.read_cross(with_x([0, 1], [0, 1])).genotypes
    assert expected.filter(like="xc")[:100].max(axis=None) == pytest.approx(1, abs=0.01)
    pd.testing.assert_frame_equal(gm.read_cross(with_x(**form)).genotypes, expected, atol=1e-3)


def test_a_direction_without_a_sex_means_females_if_the_calls_agree():
    expected = gm.read_cross(with_x([0, 1], [0, 1], males=0)).genotypes
    pd.testing.assert_frame_equal(gm.read_cross(with_x(pgm=[0, 1], males=0)).genotypes, expected)
    with pytest.warns(gm.GrpmultiWarning, match="X chromosome was left out"):
        gm.read_cross(with_x(pgm=[0, 1]))


def test_a_second_cross_that_spells_its_heterozygote_the_other_way():
    first, second = (gm.read_cross(written(["BB", each, "CC"])) for each in ("BC", "CB"))
    gm.MultiGroupModel(first.phenotypes, first.genotypes).fit().save("model.grpm")
    results = gm.load("model.grpm")
    np.testing.assert_allclose(second.genotypes, 2 - first.genotypes, atol=1e-9)
    np.testing.assert_allclose(results.predict(second.genotypes), results.predict(first.genotypes))
    with pytest.warns(gm.GrpmultiWarning, match="counts its alleles as L/S"):
        results.predict(gm.read_cross(written(["SS", "SL", "LL"])).genotypes)


def predicted(path, *flags):
    assert main(["predict", "out/model.grpm", path, "--out", "p.csv", "--overwrite", *flags]) == 0
    return pd.read_csv("p.csv")


@pytest.mark.parametrize(
    ("codes", "flags"),
    [("123", ""), ("AHB", "--step 3 --dominance"), ("xyz", "--genotype-codes x y z")],
)
def test_the_command_predicts_from_the_dosages_that_it_fitted(codes, flags):
    results = fit_command("--include-data --cross", written(codes), flags)
    np.testing.assert_allclose(predicted("cross.csv"), results.fittedvalues, atol=1e-9)


def test_a_male_on_x_is_recounted_by_the_command_and_refused_in_python():
    first, second = (with_x([0, 1], [0, 1], codes=["BB", each, "CC"]) for each in ("BC", "CB"))
    results = fit_command("--include-data --cross", first)
    assert results.entries.predictor.str.startswith("xc").any()
    np.testing.assert_allclose(predicted(second), results.fittedvalues, atol=1e-9)
    cross = gm.read_cross(first)
    results = gm.MultiGroupModel(cross.phenotypes[["y3"]], cross.genotypes).fit()
    with pytest.raises(gm.GrpmultiError, match="males' genotypes on X.*genotype_codes"):
        results.predict(gm.read_cross(second).genotypes)
    advised = gm.read_cross(second, genotype_codes=["BB", "CB", "CC"]).genotypes
    pd.testing.assert_frame_equal(results.predict(advised), results.predict(cross.genotypes))


def test_the_reading_flags_apply_to_a_cross():
    path = written(phenotypes=Y.assign(mouse=np.arange(200) + 1)[["mouse", *Y]])
    assert fit_command("--index-column mouse --cross", path).response_names.equals(Y.columns)
    Path(path).write_text(f"a,title\n{Path(path).read_text()}")
    assert fit_command("--header 2 --index --cross", path).response_names.equals(Y.columns)
    assert fit_command("--header 2 --transpose --cross", path) is None
