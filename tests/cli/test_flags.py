"""With every kind of input, each flag changes what is run, or says that it cannot."""

import re
import shlex
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import grpmulti as gm
from grpmulti.cli import commands
from grpmulti.cli.arguments import build_parser
from grpmulti.cli.main import main
from grpmulti.data.sources.source import Source
from tests.support import formats
from tests.support.crosses import write_cross
from tests.support.formats import CALLS, X, Y, fit_command, write

SHEET = pd.DataFrame({"site": list("abcde") * 16, "age": np.arange(80) % 9 + 20}, X.index)
TRAITS = Y.assign(other=Y.trait[::-1].to_numpy(), score=np.arange(80) % 5)
KINDS = {
    "tables": "--responses y.csv --predictors x.csv",
    "parquet": "--responses y.parquet --predictors x.parquet",
    "formula": "--data all.csv --formula 'trait ~ rs1 + rs2'",
    "cross": "--cross cross.csv",
    "plink": "--responses y.csv --predictors cohort.bed",
    "vcf": "--responses y.csv --predictors cohort.vcf",
}
# Each value differs from what would be used without it.
VALUES = {
    "more.csv": "responses predictors covariates data",
    "cross2.csv": "cross",
    "g.csv": "response-groups predictor-groups",
    "map.csv": "positions response-positions",
    "regions.csv": "regions",
    "'other ~ rs1'": "formula",
    "trait": "response-columns",
    "rs1": "predictor-columns",
    "score": "covariate-columns interact random slopes serial exposure text index-column",
    "score=2": "baseline",
    "auto": "weights",
    "drop": "missing",
    "predictors": "kinship",
    "poisson": "family",
    "B H A": "genotype-codes",
    "'(.)'": "response-pattern predictor-pattern",
    "0.3": "min-frequency working-memory fdr fraction gamma threshold shrinkage lambda1 lambda2",
    "';'": "sep split-groups",
    "utf-16": "encoding",
    "elsewhere": "scheduler sheet title terms compare",
    "2": "na-values header factors chains",
}
VALUES = {f"--{flag}": value for value, flags in VALUES.items() for flag in flags.split()}
# These say what is detected anyway, or act only where there is something to replace.
NO_CHANGE = {"-h", "--help", "--out", "--overwrite", "--index", "--background", "--by-position"}


def flags_of(command):
    [subcommands] = build_parser()._subparsers._group_actions
    for action in subcommands.choices[command]._actions:
        for flag in sorted(set(action.option_strings) - NO_CHANGE):
            choices = [each for each in action.choices or () if each != action.default]
            value = VALUES.get(flag, choices[-1] if choices and action.nargs != "*" else "12")
            yield flag if action.nargs in (0, "*") else f"{flag} {value}"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(path := tmp_path_factory.mktemp("flags"))
        for name, table in {"y": TRAITS, "x": X, "all": TRAITS.join(X), "more": SHEET}.items():
            table.rename_axis("sample").to_csv(f"{name}.csv")
            table.to_parquet(f"{name}.parquet")
        markers = pd.DataFrame({"chromosome": 1, "cM": np.arange(8) * 20.5}, X.columns)
        for name, step in (("cross", 1), ("cross2", -1)):
            calls = X[::step].set_axis(X.index).map(lambda copies: "AHB"[int(copies)])
            write_cross(
                f"{name}.csv", TRAITS.reset_index(names="id"), calls.reset_index(drop=True), markers
            )
        formats.bed("cohort", CALLS), formats.vcf("cohort", CALLS)
        write("g.csv", [["group", "member"], ["g", "rs1"], ["g", "trait"], ["h", "rs2"]], ",")
        write("map.csv", [["name", "chr", "bp"], ["rs1", 2, 50], ["trait", 2, 70]], ",")
        write("regions.csv", [["name", "chr", "start", "end"], ["r", 1, 10, 2500]], ",")
    return path


def shown(value):
    if isinstance(value, Source):
        value = value.frame()
    if isinstance(value, pd.DataFrame):
        return value.to_csv() + str(value.dtypes)
    if isinstance(value, dict | list | tuple):
        return [shown(each) for each in (value.items() if isinstance(value, dict) else value)]
    return re.sub(r"id='\d+'|\.grpmulti-\w+", "", repr(value))


@pytest.fixture
def asked(folder, monkeypatch, capsys):
    """What a command asks of the library, and what it says to the user."""
    monkeypatch.chdir(folder)
    monkeypatch.setattr("grpmulti.cli.main.build_parser", mock.Mock(return_value=build_parser()))
    monkeypatch.setattr("grpmulti.cli.model.noting_unused_labels", lambda model, _: model)
    monkeypatch.setattr("grpmulti.cli.model.refuse_unused", lambda *_: None)
    for name in ("group_tables", "groups_of"):
        monkeypatch.setattr(commands, name, lambda _: mock.MagicMock())
    monkeypatch.setattr(commands, "_posterior_tables", lambda _: {"loci": mock.MagicMock()})
    monkeypatch.setattr(commands, "as_csv", lambda _: b"")

    def asked(words):
        monkeypatch.setattr("grpmulti.cli.model.MultiGroupModel", library := mock.MagicMock())
        main([*shlex.split(words), "--out", "out", "--overwrite"])
        return shown([tuple(each) for each in library.mock_calls]), capsys.readouterr().err

    return asked


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("command", ["fit", "test"])
def test_every_flag_is_used_or_refused(asked, command, kind):
    usual, said = asked(f"{command} {KINDS[kind]}")
    flags = list(flags_of(command))
    assert (said, len(flags) > 60) == ("", True)
    assert asked(f"{command} {KINDS[kind]}") == (usual, "")
    if command == "test" and kind != "tables":  # the flags of the data are those of fit
        flags = sorted(set(flags) - set(flags_of("fit")))
    assert [flag for flag in flags if asked(f"{command} {KINDS[kind]} {flag}") == (usual, "")] == []


@pytest.mark.parametrize("kind", ["tables", "cross", "plink"])
def test_every_flag_of_predict_is_used_or_refused(
    folder, kind, monkeypatch, capsys, without_pixels
):
    monkeypatch.chdir(folder)
    fit_command(KINDS[kind], "--response-transform rank")
    start = f"predict out/model.grpm {KINDS[kind].split()[-1]} --out p.csv --overwrite"

    def predicted(flag=""):
        capsys.readouterr()
        main(shlex.split(f"{start} {flag}"))
        return Path("p.csv").read_text(), capsys.readouterr().err

    usual, flags = predicted(), [each.replace("score", "rs1") for each in flags_of("predict")]
    assert usual[1] == ""
    flags = [
        each.replace("--na-values 2", "--na-values " + "1H"[kind == "cross"]) for each in flags
    ]
    assert [flag for flag in flags if predicted(flag) == usual] == []


@pytest.mark.usefixtures("in_a_folder_with_the_study")
class TestOnAStudy:
    TABLES = "--responses y.csv --predictors x.csv"
    LABELS = pd.Series([f"u{at // 2}" for at in range(80)], X.index, name="subject")

    def test_a_file_with_nothing_but_labels(self, capsys):
        self.LABELS.to_csv("labels.csv", index=False)
        assert fit_command(self.TABLES, "--random labels.csv") is None
        assert "--by-position" in capsys.readouterr().err
        results = fit_command(self.TABLES, "--random labels.csv --by-position")
        assert list(results.random_shares) == ["subject"]

    @pytest.mark.parametrize("method", ["sess", "bayes"])
    def test_a_random_term_named_response_and_named_twice(self, method):
        X.assign(response=self.LABELS).to_csv("x.csv")
        results = fit_command(self.TABLES, "--random response response --method", method)
        assert list(results.random_shares) == ["response"]
        assert pd.read_csv("out/random_shares.csv").shape == (1, 2)

    def test_a_run_that_ends_second_does_not_overwrite_the_first(self, monkeypatch, capsys):
        words, fit = [*f"fit {self.TABLES} --out out".split()], gm.MultiGroupModel.fit

        def after_another_run(model, **options):
            monkeypatch.setattr(gm.MultiGroupModel, "fit", fit)
            assert main([*words, "--method", "sccs"]) == 0
            return fit(model, **options)

        monkeypatch.setattr(gm.MultiGroupModel, "fit", after_another_run)
        assert main(words) == 1
        assert "pass --overwrite" in capsys.readouterr().err
        assert "SCCS" in repr(gm.load("out/model.grpm"))
        assert list(Path("out").glob(".*")) == []

    def test_advice_names_flags(self, capsys):
        Y.assign(trait=np.arange(80) % 7, rare=(Y.trait > 2) * 1).to_csv("y.csv")
        fit_command(self.TABLES)
        said = " ".join("".join(capsys.readouterr()).split())
        assert "--family 'binomial'" in said
        assert re.findall(r"[a-z_]+=\S*|fit_bayes", said) == []
        assert "family='binomial'" in gm.MultiGroupModel((Y > 2) * 1, X).fit().notes[0]

    def test_a_map_without_any_position(self, capsys):
        write("empty.csv", [["marker", "chromosome", "position"], *([n, 1, ""] for n in X)], ",")
        assert fit_command(self.TABLES, "--positions empty.csv --window 10") is None
        assert "No feature of the map has a position" in capsys.readouterr().err
