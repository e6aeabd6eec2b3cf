"""Phenotypes and covariates, as PLINK, SNPTEST and the eQTL tools keep them."""

import decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import grpmulti as gm
from tests.support.formats import CALLS, Calls, X, Y, bed, fit_command, vcf, write

pytestmark = [
    pytest.mark.usefixtures("in_a_folder_with_the_study"),
    pytest.mark.filterwarnings("ignore:Left out of"),
]
RANDOM = np.random.default_rng(1)
SHEET = pd.DataFrame(
    {"site": RANDOM.choice([*"123"], 80), "age": RANDOM.normal(50, 9, 80)}, X.index
)


def assert_fits_as(results, **settings):
    expected = gm.MultiGroupModel(Y, X, **settings).fit()
    assert_allclose(results.params, expected.params)
    assert_allclose(results.covariate_params, expected.covariate_params)


@pytest.mark.parametrize("family", ["F{}", "S{}", "0"])
@pytest.mark.parametrize("sep", " \t")
def test_files_without_a_header_under_any_name(family, sep):
    ids = [[family.format(at), name] for at, name in enumerate(X.index)]
    for name, values in (("a.txt", Y.trait), ("b.dat", SHEET.age)):
        write(name, [[*pair, value] for pair, value in zip(ids, values, strict=True)], sep)
    results = fit_command("--responses a.txt --covariates b.dat --predictors", bed("set", CALLS))
    assert_fits_as(results, covariates=SHEET[["age"]])


def test_a_header_of_numbers_is_still_a_header():
    rows = [["id", 1, 2, 3], *([f"g{at}", 100 + at, at % 3, 7] for at in range(9))]
    assert gm.read_table(write("a.txt", rows)).columns.tolist() == ["1", "2", "3"]


def test_zero_is_missing_among_cases_and_controls(capsys):
    status = (1 + (Y.trait > Y.trait.median())).mask(np.arange(80) % 8 == 0, 0)
    rows = [["FID", "IID", "status"], *([0, *pair] for pair in status.items())]
    with pytest.warns(gm.GrpmultiWarning, match="0 is read as missing"):
        found = gm.read_table(write("a.pheno", rows)).status
    assert_allclose(found, status.replace(0, np.nan))
    assert_allclose(gm.read_table(write("a.covar", rows)).status, status)
    with pytest.warns(gm.GrpmultiWarning, match="0 is missing: replace it"):
        gm.read_table(write("a.txt", rows))
    results = fit_command("--responses a.txt --predictors x.csv --missing drop --family binomial")
    assert (results.nobs, results.families.event.status) == (70, "2")
    write("b.txt", [row[1:] for row in rows])  # as the warning advises
    assert fit_command("--responses b.txt --predictors x.csv").nobs == 80


def test_an_oxford_sample_file_has_types():
    rows = [["ID_1", "ID_2", "missing", "site", "age", "trait"], [*"000DCP"]]
    rows += [[0, name, 0, *SHEET.loc[name], Y.trait[name]] for name in X.index]
    pd.testing.assert_frame_equal(
        gm.read_table(write("a.sample", rows, " ")).rename_axis(None), SHEET.join(Y)
    )
    results = fit_command("--responses a.sample --covariates a.sample --predictors x.csv")
    assert_fits_as(results, covariates=SHEET)


@pytest.mark.parametrize("flags", ["", "--transpose covariates"])
@pytest.mark.parametrize("prefix", ["site", ""])
def test_covariates_in_rows_of_any_type(flags, prefix):
    SHEET.assign(site=prefix + SHEET.site).T.rename_axis("SampleID").to_csv("c.txt", sep=" ")
    flags += "" if prefix else " --text site"
    results = fit_command("--responses y.csv --predictors x.csv --covariates c.txt", flags)
    assert_fits_as(results, covariates=SHEET)


def test_a_stray_word_in_a_row_of_numbers_is_named():
    rows = [["id", *"pqrs"], ["sex", *"ffmm"], ["age", 1.5, 2.5, "n.d.", 3.5]]
    with pytest.raises(gm.GrpmultiError, match="'age' on line 3 .*'n.d.'"):
        gm.read_table(write("c.txt", rows), transpose=True)


def test_one_repeated_iid_is_named_and_the_others_match():
    bed("set", CALLS)
    write(
        "set.fam", [[f"F{at}", name, 0, 0, 1, -9] for at, name in enumerate([*X.index[:-1], "S0"])]
    )
    with pytest.warns(gm.GrpmultiWarning, match="IID 'S0' is repeated"):
        results = gm.MultiGroupModel(Y, gm.read_plink("set"), join="inner").fit()
    assert_allclose(results.params, gm.MultiGroupModel(Y[1:-1], X[1:-1]).fit().params)


def test_samples_that_a_vcf_names_with_their_families():
    genotypes = gm.read_vcf(vcf("set", Calls(X.set_axis("a_1_" + X.index)[::-1], CALLS.sites)))
    kinship = pd.DataFrame(np.kron(np.eye(20), np.ones((4, 4))) + np.eye(80), X.index, X.index)
    settings = {"covariates": SHEET, "kinship": kinship}
    results = gm.MultiGroupModel(Y, genotypes, **settings).fit()
    assert_fits_as(results, **settings)
    results = gm.MultiGroupModel(Y, genotypes, covariates=SHEET).fit()
    assert_allclose(results.predict(genotypes, covariates=SHEET)[::-1], results.fittedvalues)


def test_parquet_decimals_are_numbers():
    columns = {
        "a": ["15", "22", "30"],
        "b": ["0.00000001", "0", "1.5"],
        "sample": ["9" * 18, "1", "2"],
    }
    pd.DataFrame(columns).map(decimal.Decimal).to_parquet("t.parquet")
    frame = gm.read_table("t.parquet")
    assert frame.to_dict("list") == {"a": [15, 22, 30], "b": [1e-8, 0, 1.5]}
    assert frame.index.tolist() == columns["sample"]


def test_a_title_and_a_last_separator_beside_no_header():
    rows = [["Weights, week 3"], *(["F", name, value, ""] for name, value in Y.trait.items())]
    assert_allclose(gm.read_table(write("a.txt", rows)), Y)


def test_covariates_in_rows_with_their_names_last():
    SHEET[["age"]].T.assign(id="age").to_csv("c.csv", index=False)
    results = fit_command("--responses y.csv --predictors x.csv --covariates c.csv")
    assert_fits_as(results, covariates=SHEET[["age"]])
