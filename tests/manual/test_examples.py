"""The examples of the README and the manual run, and show what they print."""

import re
import runpy
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import grpmulti as gm
from grpmulti.cli.main import main
from tests.manual.pages import BLOCK, PAGES, README, ROOT, assert_alike, run_examples
from tests.support import formats
from tests.support.crosses import intercross, write_cross
from tests.support.genotypes import write_plink

PUBLIC = [
    "groups.md",
    "experiments.md",
    "terms.md",
    "crosses.md",
    "repeated-samples.md",
    "binary-and-counts.md",
]
FROM_DEBIAN = ["panels.md", "expression.md"]
SLOW = ["command-line.md", "large-data.md", "resampling.md"]
SIMULATED = [
    pytest.param(page, marks=[pytest.mark.slow] * (page.name in SLOW))
    for page in PAGES
    if page.name not in PUBLIC + FROM_DEBIAN and BLOCK.search(page.read_text("utf-8"))
]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", SIMULATED, ids=lambda page: page.name)
def test_simulated_examples(page):
    run_examples(page)


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLIC)
def test_public_studies(name, data_folder):
    for path in Path(data_folder, "studies").iterdir():
        Path(path.name).symlink_to(path)
    run_examples(ROOT / "docs" / name)


@pytest.mark.slow
@pytest.mark.parametrize("name", FROM_DEBIAN)
def test_studies_from_debian(name, debian_examples):
    run_examples(ROOT / "docs" / name)


def test_the_quickstart_is_the_first_analysis(capsys):
    runpy.run_path(str(ROOT / "vignettes/quickstart.py"))
    shown = dict(BLOCK.findall(README.read_text("utf-8")))["text"]
    assert_alike(shown, capsys.readouterr().out)


@pytest.mark.parametrize("printed", ["gene1 2.00", "gene2 1.00", "gene1 -1.00", "gene1"])
def test_other_output_is_noticed(printed):
    assert_alike("gene1 1.00", "gene1   1.05")
    with pytest.raises(AssertionError):
        assert_alike("gene1 1.00", printed)


def write_studies():
    """A file for each name in the README's table. In all of them, rs1, c1m4 or arm acts."""
    random, (Y, X) = np.random.default_rng(0), (formats.Y, formats.X)
    phenotypes, calls, markers = intercross()
    write_cross("cross.csv", phenotypes, calls, markers)
    others = pd.DataFrame(random.binomial(2, 0.3, (len(X), 300)), X.index).add_prefix("other")
    write_plink("cohort", X.join(others))
    formats.vcf("cohort", formats.CALLS)
    Y.to_csv("traits.csv")
    X.to_csv("x.csv")
    Y.assign(arm=X.rs1, week=np.arange(len(X)) % 2).to_csv("study.csv")
    X.assign(subject=np.arange(len(X)) // 2).to_csv("samples.csv")
    (X[["rs1"]] + random.normal(0, 0.3, Y.shape) > 0.5).add_prefix("ill").to_csv("diagnoses.csv")
    means = 20 * np.exp(np.outer(X.rs1, np.arange(8) == 0))
    pd.DataFrame(random.poisson(means), X.index).add_prefix("taxon").to_csv("counts.csv")
    header, gene = ["#chr", "start", "end", "gene", *Y.index], [1, 1999, 2000, "g", *Y.trait]
    formats.write("genes.bed", [header, gene])
    sheet = pd.DataFrame({"arm": [0, 0, 0, 1, 1, 1]}, X.index[:6])
    genes = random.normal(size=(6, 40)) + 8 * np.outer(sheet, np.arange(40) < 8)
    pd.DataFrame(genes, sheet.index).add_prefix("gene").to_csv("genes.csv")
    sheet.to_csv("sheet.csv")


ROWS = re.findall(r"\| `(--(?:cross|responses|data) .*?)`", README.read_text("utf-8"))


@pytest.mark.parametrize("flags", ROWS[:2])
def test_the_experiments_in_the_readme(flags, without_pixels):
    write_studies()
    assert main(["test", "--out", "results", *shlex.split(flags)]) == 0
    assert "arm" in set(pd.read_csv("results/table.csv").query("qvalue <= 0.05").term)


@pytest.mark.parametrize("flags", ROWS)
def test_each_kind_of_study_in_the_readme(flags, without_pixels):
    write_studies()
    arguments = ["fit", "--method", "bayes", "--out", "results"]
    assert main([*arguments, *shlex.split(flags)]) == 0
    assert {"rs1", "c1m4", "arm"} & set(gm.load("results/model.grpm").credible_sets().lead)
