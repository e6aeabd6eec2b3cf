"""The interfaces of all releases. Later ones may add to them, and no more."""

import inspect
import shlex
from operator import attrgetter

import pandas as pd
import pytest

import grpmulti as gm
from grpmulti.cli.arguments import build_parser
from grpmulti.cli.main import main
from tests.released import (
    interface_867db26,
    interface_5463184,
    interface_a5fb296,
    interface_a57a8ac,
    interface_b921520,
    interface_c07f01b,
)
from tests.released.interface_867db26 import FIT_OPTIONS
from tests.support.genotypes import write_plink
from tests.support.problems import clear_case

RELEASES = [
    interface_867db26,
    interface_a5fb296,
    interface_a57a8ac,
    interface_c07f01b,
    interface_b921520,
    interface_5463184,
]
# The default is now to use the cores. tests/base/test_threads.py shows that results stay the same.
CHANGES_NO_RESULT = {("MultiGroupModel.fit_bayes", "n_jobs")}


def released(kind):
    return [pair for release in RELEASES for pair in getattr(release, kind).items()]


@pytest.mark.parametrize(("name", "arguments"), released("SIGNATURES"))
def test_arguments(name, arguments):
    before = inspect.signature(eval(f"lambda {arguments}: None")).parameters
    today = inspect.signature(attrgetter(name)(gm)).parameters
    for position, old in enumerate(before.values()):
        assert today[old.name].kind == old.kind
        if (name, old.name) not in CHANGES_NO_RESULT:
            assert old.default in (today[old.name].default, old.empty)  # it may now be optional
        assert old.kind != old.POSITIONAL_OR_KEYWORD or list(today)[position] == old.name
    added = [new for new in today.values() if new.name not in before]
    assert [new.name for new in added if new.default is new.empty] == []


@pytest.fixture(scope="module")
def objects(tmp_path_factory):
    case = clear_case()
    model, simulated = case.model(), gm.datasets.simulate(p=20, q=20, seed=0)
    options = eval(f"dict(method='sccs', {FIT_OPTIONS})")
    cross = tmp_path_factory.mktemp("cross") / "cross.csv"
    cross.write_text("y,m1,m2\n,1,1\n,0,9\n1.5,A,H\n2.5,H,H\n0.5,A,A\n3.5,H,A\n")
    return {
        "cross": gm.read_cross(cross),
        "model": model,
        "sess": model.fit(),
        "adaptive": model.fit("adaptive"),
        "summary": model.fit().summary(),
        "folds": model.cross_validate(3, seed=0, **options),
        "stability": model.stability(3, seed=0, **options),
        "multi_split": model.multi_split(3, seed=0, **options),
        "estimator": gm.sklearn.MultiGroupRegressor().fit(case.X, case.Y),
        "posterior": model.fit_bayes(),
        "permutation": model.permutation(3, seed=0, **options),
        "genotypes": gm.read_plink(write_plink(tmp_path_factory.mktemp("plink") / "s", case.X > 0)),
        "simulated": simulated,
        "recovery": gm.metrics.recovery(simulated.B, simulated.B),
    }


@pytest.mark.parametrize(("name", "members"), released("MEMBERS"))
def test_members(objects, name, members):
    assert [each for each in members.split() if not hasattr(objects[name], each)] == []


@pytest.mark.parametrize(("table", "columns"), released("COLUMNS"))
def test_columns_keep_their_places(objects, table, columns):
    assert list(eval(table, dict(objects)))[: len(columns.split())] == columns.split()


@pytest.mark.parametrize(("flags", "files"), interface_a5fb296.FILES.items())
def test_files_keep_their_columns(flags, files, tmp_path, monkeypatch, without_pixels):
    monkeypatch.chdir(tmp_path)
    clear_case().X.to_csv("x.csv")
    clear_case().Y.to_csv("y.csv")
    assert main(f"fit --responses y.csv --predictors x.csv --out . --seed 0 {flags}".split()) == 0
    for name, columns in files.items():
        assert list(pd.read_csv(name))[: len(columns.split())] == columns.split(), name
    assert {"model.grpm", "report.html"} <= {path.name for path in tmp_path.iterdir()}


def test_types(objects):
    assert isinstance(objects["sess"], gm.MultiGroupResults)
    assert isinstance(objects["posterior"], gm.PosteriorResults)
    assert isinstance(objects["permutation"], gm.Permutation)
    assert isinstance(objects["genotypes"], gm.Genotypes)
    assert isinstance(objects["summary"], gm.Summary)
    assert isinstance(objects["folds"], gm.CrossValidation)
    assert isinstance(objects["stability"], gm.Stability)
    assert isinstance(objects["multi_split"], gm.MultiSplit)
    assert isinstance(objects["simulated"], gm.datasets.SimulatedDataset)
    assert issubclass(gm.datasets.SimulatedDataset, gm.datasets.Dataset)
    assert issubclass(gm.GrpmultiError, ValueError)
    assert issubclass(gm.GrpmultiWarning, UserWarning)


@pytest.mark.parametrize(
    ("command", "flag"), [(c, flag) for c, flags in released("FLAGS") for flag in flags.split("; ")]
)
def test_each_flag_is_taken_and_changes_a_setting(command, flag):
    parse = build_parser().parse_args
    assert parse(shlex.split(f"{command} {flag}")) != parse(shlex.split(command))


def test_flags_that_spell_out_a_default():
    flags = "--missing raise --ungrouped singleton --method sess --criterion response"
    flags += " --score calibrated --cross-validate --stability --multi-split --permutation"
    given = build_parser().parse_args(["fit", "--out", "o", *flags.split()])
    assert (given.cross_validate, given.stability, given.multi_split) == (10, 100, 50)
    assert (given.fraction, given.permutation) == (0.5, 100)
