import re
import shlex
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import grpmulti as gm
from grpmulti.cli.main import main

EXAMPLE = Path(__file__).parents[2] / "data" / "example"
GROUPS = "--response-groups metabolite_classes.gmt --predictor-groups pathways.gmt"
FIT = f"fit --responses metabolites.csv --predictors genes.csv {GROUPS}"
OUTPUT = {
    "entries.csv",
    "blocks.csv",
    "by_predictor.csv",
    "by_term.csv",
    "ebic_path.csv",
    "model.grpm",
    "report.html",
}
OUTPUT |= {"tested_blocks.csv", "by_response_group.csv", "by_predictor_group.csv"}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, without_pixels):
    """Runs a command in a folder with the example files, and gives its status and output."""
    monkeypatch.chdir(tmp_path)

    def run(command):
        try:
            status = main(shlex.split(command))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    assert run("example .")[0] == 0
    return run


def library_model(**settings):
    Y, X = (pd.read_csv(name, index_col=0) for name in ("metabolites.csv", "genes.csv"))
    groups = {
        "response_groups": gm.read_groups("metabolite_classes.gmt"),
        "predictor_groups": gm.read_groups("pathways.gmt"),
    }
    return gm.MultiGroupModel(Y, X, **groups, **settings)


def library_fit(method="sess", **settings):
    return library_model(**settings).fit(method)


def written(folder="out"):
    return {path.name for path in Path(folder).iterdir()}


def test_the_example_is_the_one_in_the_repository(run):
    assert written(".") == written(EXAMPLE)
    for name in written("."):
        assert Path(name).read_text() == (EXAMPLE / name).read_text()


def test_fit_and_predict_agree_with_the_library(run):
    status, output, errors = run(f"{FIT} --method adaptive --out out --no-progress")
    expected = library_fit("adaptive")
    assert (status, errors) == (0, "")
    assert str(expected.summary()).partition("All tests")[0] in output
    assert "are in tested_blocks.csv, by_response_group.csv" in " ".join(output.split())
    assert "use --method 'bayes', --multi-split or --permutation" in " ".join(output.split())
    assert written() == OUTPUT
    pd.testing.assert_frame_equal(pd.read_csv("out/entries.csv"), expected.entries)
    assert run("predict out/model.grpm genes.csv --out new/p.csv")[0] == 0
    pd.testing.assert_frame_equal(gm.read_table("new/p.csv"), expected.fittedvalues)


def test_transposed_tables_covariates_weights_and_formulas(run):
    Y, X = gm.read_table("metabolites.csv"), gm.read_table("genes.csv")
    samples = pd.DataFrame({"batch": ["1", "2"] * 40, "w": np.linspace(1, 2, 80)}, X.index)
    expected = library_fit(covariates=samples[["batch"]], weights=samples.w)
    X.T.to_csv("rows.tsv", sep="\t")
    samples[["batch"]][::-1].to_csv("batch.csv")
    samples.w.to_csv("w.csv")
    Y.join(X).join(samples).to_csv("all.csv")
    formula = "'group(sugars) + group(organic_acids) + group(lipids) ~ . | batch'"
    for data, new in [
        (
            "--responses metabolites.csv --predictors rows.tsv --transpose predictors "
            "--covariates batch.csv --weights w.csv",
            "rows.tsv --transpose --covariates batch.csv",
        ),
        (f"--data all.csv --formula {formula} --weights w", "all.csv"),
    ]:
        assert run(f"fit {data} {GROUPS} --text batch --out out --overwrite")[0] == 0
        pd.testing.assert_frame_equal(pd.read_csv("out/entries.csv"), expected.entries)
        assert run(f"predict out/model.grpm {new} --out p.csv --overwrite")[0] == 0
        np.testing.assert_allclose(gm.read_table("p.csv"), expected.fittedvalues)


def test_resampling_and_overwriting(run):
    resampling = "--cross-validate 3 --stability 4 --multi-split 4 --seed 1"
    status, output, _ = run(f"{FIT} --out out {resampling}")
    assert status == 0
    assert "Multi-Split P-Values" in output
    assert len(written() - OUTPUT) == 4
    before = Path("out/model.grpm").read_bytes()

    status, _, errors = run(f"{FIT} --out out --method sccs")
    assert status == 1
    assert "--overwrite" in errors
    assert Path("out/model.grpm").read_bytes() == before

    Path("out/mine.txt").touch()
    assert run(f"{FIT} --out out --method sccs --overwrite")[0] == 0
    assert written() == OUTPUT | {"mine.txt"}


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "required"),
        (f"{FIT}", "--out"),
        (f"{FIT} --out out --method lasso", "invalid choice"),
        (f"{FIT} --out out --lambda1 -1", "lambda1 must be"),
        (f"{FIT} --out out --formula 'a ~ b'", "Give either"),
        (f"{FIT} --out out --text bacth", "no column 'bacth'"),
        (f"{FIT} --out out --stability 0", "resamples must be"),
        (f"{FIT} --out out --transpose", "check --transpose"),
        (f"{FIT} --out out --transpose predictors", "check --transpose"),
        (f"{FIT} --out genes.csv", "not a folder"),
        ("fit --responses gaps.csv --predictors genes.csv --out out", "--missing 'drop'"),
        ("fit --responses metabolite.csv --predictors genes.csv --out out", "'metabolites.csv'"),
        ("fit --data genes.csv --formula 'gene01 ~ gene2' --out out", "Did you mean"),
        ("predict genes.csv genes.csv --out out", "not a grpmulti model"),
        ("predict model.grpm genes.csv --out genes.csv --overwrite", "is an input"),
        ("example .", "--overwrite"),
    ],
)
def test_mistakes_give_a_short_message_and_write_nothing(run, command, message):
    gm.read_table("metabolites.csv").shift().to_csv("gaps.csv")
    status, output, errors = run(command)
    assert status in (1, 2)
    assert message in errors
    assert len(errors.splitlines()) <= 3
    assert not output
    assert not Path("out").exists()


def test_model_averaging_writes_its_tables_and_predicts(run):
    bayes = f"{FIT} --method bayes --out out"
    status, printed, _ = run(f"{bayes} --fdr 0.02 --factors 1 --no-background --seed 5 --n-jobs 2")
    assert status == 0
    assert "false discovery rate of 2%" in " ".join(printed.split())
    ours = {"credible_sets.csv", "by_predictor.csv", "variance.csv"}
    ours |= {"loci.csv", "by_locus.csv", "by_response.csv", "modules.csv"}
    assert written() == OUTPUT - {"ebic_path.csv"} | ours
    expected = library_model().fit_bayes(0.02, factors=1, background=False, seed=5)
    pd.testing.assert_frame_equal(
        pd.read_csv("out/entries.csv"), expected.entries, check_dtype=False
    )
    members = pd.read_csv("out/credible_sets.csv").groupby("set").predictor.agg(tuple)
    assert members.tolist() == expected.credible_sets().predictors.tolist()
    assert run("predict out/model.grpm genes.csv --out new.csv")[0] == 0
    np.testing.assert_allclose(pd.read_csv("new.csv", index_col=0), expected.fittedvalues)

    assert run(f"{FIT} --out out --overwrite")[0] == 0
    assert written() == OUTPUT
    Path("out/variance.csv").write_text("the user's own")
    assert run(f"{FIT} --out out --overwrite")[0] == 0
    assert written() == OUTPUT | {"variance.csv"}
    ours |= {"loci.csv", "by_locus.csv", "by_response.csv", "modules.csv"}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--fdr 0.1", "--fdr 0.1 has no effect with --method 'sess'"),
        ("--method bayes --multi-split", "--multi-split judges the entries of a search"),
        ("--method bayes --factors many", "--factors"),
    ],
)
def test_flags_of_another_method_are_refused(run, flags, message):
    status, _, complaint = run(f"{FIT} {flags} --out out")
    assert status != 0
    assert message in complaint


def test_messy_tables(run):
    Y, X = gm.read_table("metabolites.csv"), gm.read_table("genes.csv")
    Y = np.exp(Y / 4).mask(np.eye(*Y.shape, dtype=bool))[:-2]
    Y.fillna(-9).to_csv("metabolites.csv")
    assert "--join 'inner'" in run(f"{FIT} --out out")[2]
    assert "--na-values='-9'" in run(f"{FIT} --out first --join inner")[2]
    flags = "--join inner --na-values=-9.0 --missing available --response-transform log"
    assert run(f"{FIT} --out out {flags} --permutation 5 --seed 0")[::2] == (0, "")
    expected = gm.load("out/model.grpm")
    assert expected.nobs_by_response.tolist() == [77] * 12
    assert len(pd.read_csv("out/qvalues.csv")) == len(expected.entries) > 20
    assert "--original-scale" in run("predict out/model.grpm genes.csv --out log.csv")[1]
    run("predict out/model.grpm genes.csv --out p.csv --original-scale")
    pd.testing.assert_frame_equal(gm.read_table("p.csv"), np.exp(expected.predict(X)))


def groups_with(run, flags):
    status, _, errors = run(f"{FIT.replace(GROUPS, flags)} --out out --overwrite")
    assert (status, errors) == (0, "")
    return gm.load("out/model.grpm")


def test_groups_from_a_map_a_table_names_and_correlations(run):
    X = gm.read_table("genes.csv")
    table = pd.DataFrame({"chr": np.repeat([1, 2], 30), "pos": np.arange(60), "gene": X.columns})
    table.to_csv("map.csv", index=False)
    regions = pd.DataFrame({"name": ["A", "B"], "chr": [1, 2], "start": [3, 40], "end": [9, 50]})
    regions.to_csv("regions.csv", index=False)
    found = groups_with(run, r"--positions map.csv --response-pattern 'met(\d)' --title Mice")
    assert found.predictor_groups == gm.groups.from_positions(table)
    assert list(found.response_groups) == ["0", "1"]
    assert "along the genome" in Path("out/report.html").read_text("utf-8")
    for flags, expected in [
        ("--positions map.csv --window 20", gm.groups.from_positions(table, window=20)),
        (
            "--positions map.csv --regions regions.csv --flank 1",
            gm.groups.from_positions(table, regions, flank=1),
        ),
        (
            "--predictor-groups map.csv --predictor-group-column chr",
            gm.groups.from_table(table.astype(str), "chr", "gene"),
        ),
        ("--predictor-clusters 10", gm.groups.from_correlation(X, 10)),
    ]:
        assert expected.items() <= groups_with(run, flags).predictor_groups.items()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--window 5", "--predictor-groups and --window each make"),
        ("--flank 5", "--flank has no effect without --regions"),
        ("--positions genes.csv", "no column for the chromosome"),
    ],
)
def test_flags_for_groups_that_cannot_work(run, flags, cause):
    status, _, errors = run(f"{FIT} {flags} --out out")
    assert status == 1
    assert cause in errors


def test_it_says_what_it_read_and_turns_a_known_layout(run):
    X = gm.read_table("genes.csv")
    genes = X.T.rename_axis("Name")
    genes.insert(0, "Description", "na")
    Path("genes.gct").write_text("#1.2\n60\t80\n" + genes.to_csv(sep="\t"))
    status, output, errors = run(f"{FIT.replace('genes.csv', 'genes.gct')} --out out")
    assert (status, errors) == (0, "")
    lines = output.splitlines()
    assert re.match(r"Read metabolites.csv \(CSV\): 80 samples .* 12 features", lines[0])
    assert re.match(r"Read genes.gct \(GCT\): 80 samples in col.* 60 feat.*'Description'", lines[1])
    assert re.match(r"Read pathways.gmt \(GMT\): 5 groups", lines[3])
    pd.testing.assert_frame_equal(pd.read_csv("out/entries.csv"), library_fit().entries)


def test_rows_by_position_and_chosen_columns(run):
    X = gm.read_table("genes.csv")
    sheet = pd.DataFrame({"age": np.arange(80.0) % 7, "height": ["?", *[1.5] * 79]}, X.index)
    expected = library_fit(covariates=sheet[["age"]])
    sheet.to_csv("sheet.csv")
    X.set_axis([f"mouse {at}" for at in range(80)]).to_csv("genes.csv")
    command = f"{FIT} --covariates sheet.csv --covariate-columns age --out out"
    assert "pass --by-position" in run(command)[2]
    assert "paired by position" in run(f"{command} --by-position")[1]
    pd.testing.assert_frame_equal(pd.read_csv("out/entries.csv"), expected.entries)
    X[::-1].to_csv("genes.csv")
    assert "different orders" in run(f"{command} --by-position --overwrite")[2]


def test_a_full_disk_leaves_the_earlier_run_whole(run):
    assert run(f"{FIT} --out out")[0] == 0
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    with mock.patch("os.fsync", side_effect=[None, None, OSError(28, "No space left on device")]):
        assert run(f"{FIT} --out out --overwrite --method sccs")[0] == 1
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


def test_letters_are_counted_on_request_and_predicted_from(run):
    genes = pd.read_csv("genes.csv", index_col=0)
    calls = (genes > genes.median()).replace({False: "A/A", True: "G/A"})
    calls.to_csv("calls.csv")
    (calls == "G/A").astype(int).to_csv("copies.csv")
    assert run("fit --responses metabolites.csv --predictors calls.csv --dosages --out out")[0] == 0
    assert set(pd.read_csv("out/entries.csv").effect_allele) == {"G"}
    for name in ("calls", "copies"):
        assert run(f"predict out/model.grpm {name}.csv --out from_{name}.csv")[0] == 0
    assert pd.read_csv("from_calls.csv").equals(pd.read_csv("from_copies.csv"))


@pytest.mark.parametrize(("levels", "baseline"), [(["CD", "UC", "well"], "well"), ([1, 2, 3], "2")])
def test_a_baseline(run, levels, baseline):
    data = pd.DataFrame({"kind": np.resize(levels, 90)}).rename(index="s{}".format)
    shifts = dict(zip(map(str, levels), [3, 7, 12], strict=True))
    y = data.kind.astype(str).map(shifts) + np.random.default_rng(0).normal(0, 0.1, 90)
    for name, table in {"x": data, "y": y.rename("y"), "both": data.assign(y=y)}.items():
        table.to_csv(f"{name}.csv")
    expected = {f"kind[T.{k}]": v - shifts[baseline] for k, v in shifts.items() if k != baseline}
    for tables in ("--responses y.csv --predictors x.csv", "--data both.csv --formula 'y ~ kind'"):
        status, out, _ = run(f"fit {tables} --baseline kind={baseline} --out out --overwrite")
        assert status == 0
        assert f"baseline: '{baseline}' for kind" in out
        found = pd.read_csv("out/entries.csv", index_col="predictor").coef.to_dict()
        assert found == pytest.approx(expected, abs=0.1)
        assert run("predict out/model.grpm x.csv --out p.csv --overwrite")[0] == 0
        np.testing.assert_allclose(pd.read_csv("p.csv").y, y, atol=0.5)


@pytest.mark.parametrize(
    ("pairs", "remedy"),
    [
        ("kind", "pairs such as"),
        ("kind=a kind=b", "each column once"),
        ("kind=c", "one of 'a', 'b'"),
        ("y=a", "no predictor or covariate"),
        ("kinds=a", "kinds"),
    ],
)
def test_a_baseline_that_cannot_be(run, pairs, remedy):
    data = pd.DataFrame({"kind": ["a", "b"] * 10, "y": range(20)}).rename(index="s{}".format)
    data.kind.to_csv("x.csv")
    data.y.to_csv("y.csv")
    status, _, errors = run(f"fit --responses y.csv --predictors x.csv --baseline {pairs} --out o")
    assert status == 1
    assert remedy in errors


@pytest.mark.parametrize(
    "terms", ["age", "age + (1 | kind)", "C(kind, contr.sum)", "C(kind, contr.treatment('a'))"]
)
def test_a_baseline_that_would_be_ignored(run, terms):
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 2)), columns=["y", "age"])
    data.assign(kind=list("abcdef") * 10).rename(index="s{}".format).to_csv("d.csv")
    status, _, errors = run(f'fit --data d.csv --formula "y ~ {terms}" --baseline kind=c --out o')
    assert status == 1
    assert "--baseline kind=c would have no effect" in errors
