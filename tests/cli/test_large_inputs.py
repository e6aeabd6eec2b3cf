import shlex

import pandas as pd
import pytest
import scipy.sparse
import zarr

from grpmulti.cli.main import main
from tests.support.genotypes import genotype_case, write_plink
from tests.support.problems import IGNORE_CAUTIONS, Case, pairs

pytestmark = [pytest.mark.usefixtures("small_tiles"), IGNORE_CAUTIONS]
WHOLE = genotype_case()
CASE = Case(WHOLE.Y, WHOLE.X, has_gaps=True)
FIT = "fit --responses y.csv --missing available --method adaptive --out out --working-memory 5e-5"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    CASE.Y.rename_axis("sample").to_csv("y.csv")
    write_plink("set", CASE.X[::-1])
    return lambda command: (main(shlex.split(command)), *capsys.readouterr())


def links():
    return set(pd.read_csv("out/entries.csv")[["predictor", "response"]].itertuples(index=False))


def test_plink_with_windows_on_a_cluster_and_prediction(run, client):
    flags = f"--window 2000 --min-frequency 0.01 --scheduler {client.scheduler.address}"
    status, output, _ = run(f"{FIT} --predictors set.bed {flags}")
    assert status == 0
    assert "Read set.bed (PLINK): 150 samples ('s149', 's148' and 148 more), and 300" in output
    assert {(f"rs{35 + 30 * j}", f"y{j}") for j in range(6)} <= links()
    assert pd.read_csv("out/entries.csv").predictor_group.str.startswith("chr1:").all()
    assert run("predict out/model.grpm set --out new.csv")[0] == 0
    assert pd.read_csv("new.csv", index_col=0).y0.corr(CASE.Y.y0) > 0.7


@pytest.mark.parametrize("name", ["x.h5ad", "x.zarr"])
@pytest.mark.filterwarnings("ignore::UserWarning:anndata", "ignore::UserWarning:zarr")
def test_anndata_files(run, anndata, name):
    data = anndata.AnnData(scipy.sparse.csr_matrix(CASE.X[::-1]), CASE.X[::-1][[]], CASE.X.T[[]])
    (data.write_h5ad if name.endswith("h5ad") else data.write_zarr)(name)
    anndata.AnnData(CASE.Y).write_h5ad("y.h5ad")
    assert run(f"{FIT.replace('y.csv', 'y.h5ad')} --predictors {name}")[0] == 0
    assert links() == pairs(CASE.fit("adaptive"))


def test_a_zarr_array_is_paired_only_when_asked(run):
    zarr.save("x.zarr", CASE.X.to_numpy())
    status, _, errors = run(f"{FIT} --predictors x.zarr")
    assert status == 1
    assert "--by-position" in errors
    assert run(f"{FIT} --predictors x.zarr --by-position")[0] == 0
    assert {(f"rs{x}", y) for x, y in links()} == pairs(CASE.fit("adaptive"))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--predictors set.bed --transpose predictors", "samples are always rows"),
        ("--predictors set.bed --predictor-columns rs1 nothing", "no column 'nothing'"),
        ("--predictors set.bed --scheduler absent.json", "neither a file nor an address"),
        ("--predictors y.csv --min-frequency 0.1", "needs a PLINK"),
    ],
)
def test_refusals(run, flags, message):
    status, _, errors = run(f"{FIT} {flags}")
    assert status == 1
    assert message in errors
