"""The text of the README and the manual agrees with the files and the code that it names."""

import importlib
import inspect
import pkgutil
import re
import shlex

import pytest

import grpmulti as gm
import grpmulti.engines.mcmc
from grpmulti.cli.arguments import build_parser
from tests.manual.pages import PAGES, ROOT


def text_of(name):
    return (ROOT / "docs" / name).read_text("utf-8")


@pytest.mark.parametrize(
    "page",
    [*PAGES, *ROOT.glob("[dvb]*/README.md"), *ROOT.glob("vignettes/[a-z]*.md")],
    ids=lambda page: f"{page.parent.name}/{page.name}",
)
def test_links(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
    ):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_reference_lists_every_public_name():
    reference = text_of("reference.md")
    objects = {name: getattr(gm, name) for name in gm.__all__}
    names = set(objects)
    for value in objects.values():
        if inspect.ismodule(value):
            names.update(value.__all__)
        elif inspect.isclass(value):
            names.update(name for name in vars(value) if not name.startswith("_"))
    assert [name for name in names if not re.search(rf"([`.]|    ){name}\b", reference)] == []


def test_the_command_line_page_lists_every_flag(capsys):
    for command in ("fit", "predict"):
        with pytest.raises(SystemExit):
            build_parser().parse_args([command, "--help"])
    flags = set(re.findall(r"(?<= )--[a-z0-9-]*[a-z0-9](?=[ ,\n])", capsys.readouterr().out))
    listed = set(re.findall(r"--[a-z0-9-]+", text_of("command-line.md")))
    listed |= {flag.replace("predictor", "response") for flag in listed}
    assert len(flags) > 50
    assert flags - listed == set()


def test_the_command_for_a_cluster_has_real_flags():
    [command] = re.findall(r"^    grpmulti (.*)", text_of("large-data.md"), re.MULTILINE)
    assert build_parser().parse_args(shlex.split(command)).scheduler


def test_each_symbol_has_its_name_in_the_code():
    found = pkgutil.walk_packages(grpmulti.engines.mcmc.__path__, "grpmulti.engines.mcmc.")
    modules = [*(each.name for each in found), "grpmulti.stats.noise.covariance"]
    known = {k: v for name in modules for k, v in vars(importlib.import_module(name)).items()}
    table = text_of("model.md").split("## Symbols in the code")[1].split("##")[0]
    cells = re.findall(r"^\|.*?\|(.*?)\|", table, re.MULTILINE)
    names = re.findall(r"`(\w+)\.?(\w*)`", " ".join(cells))
    assert len(names) > 15
    for owner, member in names:
        assert member in {"", *dir(known[owner]), *inspect.get_annotations(known[owner])}


def test_each_measured_table_has_a_benchmark_and_one_place():
    scripts = "".join(path.read_text("utf-8") for path in ROOT.glob("benchmarks/*.py"))
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    filled = re.findall(r"<!-- table: (.*) -->\n\n\|", manual)
    assert sorted(filled) == sorted(re.findall(r'publish\("(.*?)"', scripts))
