"""What docs/architecture.md says, beyond the import contracts in pyproject.toml."""

import ast
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import pytest

import grpmulti as gm
from grpmulti.base.errors import Option, message_of
from grpmulti.base.options import METHOD_NAMES
from grpmulti.cli.arguments import as_flag
from grpmulti.engines.search.record import Action, Search, Steps, Stop
from grpmulti.engines.search.regression.estimates import models_in, regress
from grpmulti.engines.search.select import SEARCHES
from grpmulti.findings.records import Entries
from tests.support.problems import clear_case, pairs

PACKAGE = Path(gm.__file__).parent


def test_no_folder_uses_the_private_names_of_another():
    defined, used = defaultdict(set), defaultdict(set)
    for path in PACKAGE.rglob("*.py"):
        folder = path.relative_to(PACKAGE).parts[0]
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            match node:
                case ast.FunctionDef(name=name) | ast.Attribute(attr=name, ctx=ast.Store()):
                    defined[folder].add(name)
                case ast.AnnAssign(target=ast.Name(id=name)):
                    defined[folder].add(name)
                case ast.Attribute(attr=name):
                    used[folder].add(name)
                case ast.ImportFrom(names=names):
                    used[folder].update(alias.name for alias in names)
    assert "_fit" in used["results"]
    named_tuple = {"_replace", "_fields", "_asdict", "_make"}
    of_dask = {"_meta"}  # its documented way to tell the type of an array's chunks
    of_numba = {"_final_module"}  # in base/numba_internals.py
    assert [
        (folder, name)
        for folder, names in used.items()
        for name in names - defined[folder] - named_tuple - of_dask - of_numba
        if name.startswith("_") and not name.endswith("__")
    ] == []


def modules_that(wanted):
    trees = {path: ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}
    found = [path for path, tree in trees.items() if any(map(wanted, ast.walk(tree)))]
    return {path.relative_to(PACKAGE).as_posix() for path in found}


def test_only_the_sampler_and_the_model_file_open_a_posterior():
    found = modules_that(lambda node: getattr(node, "attr", None) in ("posterior", "draws"))
    assert {path for path in found if not path.startswith("engines/mcmc/")} == {
        "storage/posterior.py"
    }


def test_no_two_public_classes_share_a_name():
    trees = [ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")]
    names = Counter(
        node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)
    )
    assert [name for name, times in names.items() if times > 1 and name[0] != "_"] == []


def best_predictor_of_each(problem, ebic, options, progress):
    x, y = problem.predictors, problem.responses
    response = np.flatnonzero(y.usable)
    predictor = np.abs(x.values @ y.values[response].T).argmax(axis=0)
    entries = Entries(
        predictor,
        response,
        np.array([x.groups_by_column[column][0] for column in predictor]),
        np.array([y.groups_by_column[column][0] for column in response]),
    )
    steps = Steps.of(
        entries, Action.ADD, regress(models_in(problem, predictor, response)).running_rss
    )
    return Search(entries, steps, {}, Stop.SETTLED)


def test_the_recipe_for_adding_a_search(monkeypatch, tmp_path, without_pixels):
    monkeypatch.setitem(SEARCHES, "best", best_predictor_of_each)
    monkeypatch.setitem(METHOD_NAMES, "best", "Best")
    model = clear_case().model()
    results = model.fit("best")
    assert pairs(results) == {("a", "y1"), ("c", "y2"), ("d", "y3")}
    assert "stopped after 3 steps" in str(results.summary())
    results.save(tmp_path / "model.grpm")
    assert gm.load(tmp_path / "model.grpm").blocks.equals(results.blocks)
    results.report(tmp_path / "report.html", resampling=model.stability(3, method="best"))
    assert "the Best search" in (tmp_path / "report.html").read_text("utf-8")


def test_an_error_carries_its_options_apart_from_the_users_names():
    case = clear_case()
    X = case.X.rename(columns={"a": "index=True"}).shift()
    with pytest.raises(gm.GrpmultiError, match="'index=True'.*missing='drop'") as caught:
        case.but(X=X).model()
    options = [part for part in message_of(caught.value) if isinstance(part, Option)]
    assert "--missing 'drop'" in map(as_flag, options)
    assert "index" not in [option.name for option in options]


def test_an_unknown_option_is_named():
    with pytest.raises(TypeError, match="Did you mean 'gamma'"):
        clear_case().fit(gama=1)
