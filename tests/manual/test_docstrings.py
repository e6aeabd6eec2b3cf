"""Public docstrings say what goes in and comes out, and their examples run."""

import doctest
import inspect

import pytest

import grpmulti as gm
from tests.support.chains import either_verdict


def public():
    modules = [gm, gm.datasets, gm.groups, gm.metrics, gm.sklearn]
    found = {name: getattr(module, name) for module in modules for name in module.__all__}
    for owner, value in list(found.items()):
        for name, member in inspect.getmembers(value) if inspect.isclass(value) else ():
            is_ours = str(getattr(member, "__module__", "")).startswith("grpmulti.")
            if inspect.isroutine(member) and is_ours and not name.startswith("_"):
                found[f"{owner}.{name}"] = member
    return {name: value for name, value in found.items() if callable(value)}


PUBLIC = public()
FUNCTIONS = [name for name, value in PUBLIC.items() if inspect.isroutine(value)]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_arguments_and_results_are_described(name):
    text, signature = inspect.getdoc(PUBLIC[name]), inspect.signature(PUBLIC[name])
    assert [each for each in signature.parameters if each != "self" and each not in text] == []
    assert ("Returns\n---" in text) == (signature.return_annotation is not None)
    assert ">>>" in text or ("." in name and not name.startswith("MultiGroupModel."))


@pytest.mark.parametrize("name", [name for name in PUBLIC if ">>>" in inspect.getdoc(PUBLIC[name])])
@either_verdict()
def test_examples_run(name, request, tmp_path, monkeypatch):
    if name == "load_arabidopsis":
        request.getfixturevalue("data_folder")
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    assert doctest.DocTestRunner().run(test).failed == 0
