"""Each kind of matrix gives what the dense frame gives."""

import pickle

import dask.array
import numpy as np
import pandas as pd
import polars
import pytest
import scipy.sparse
import zarr
from hypothesis import given
from hypothesis import strategies as st

import grpmulti as gm
from grpmulti.data.sources.kinds import as_source
from grpmulti.data.sources.matrix import Matrix
from tests.support.genotypes import by_link, genotype_case, room_for, write_plink
from tests.support.problems import IGNORE_CAUTIONS

pytestmark = [pytest.mark.usefixtures("small_tiles"), IGNORE_CAUTIONS]
CASE = genotype_case()
NUMBERED = CASE.but(
    X=CASE.X.set_axis(range(300), axis=1),
    predictor_groups={
        name: [int(x[2:]) for x in own] for name, own in CASE.predictor_groups.items()
    },
)
SHUFFLED = CASE.X.sample(frac=1, random_state=0)


def mapped(X, folder, order="C"):
    np.save(folder / "x.npy", np.asarray(np.pad(X, 2), dtype=np.float32, order=order))
    return np.load(folder / "x.npy", mmap_mode="r")[2:-2, 2:-2]


def in_zarr(X, folder, chunks):
    array = zarr.open(str(folder / "x.zarr"), mode="w", shape=X.shape, chunks=chunks, dtype="f8")
    array[:] = X
    return array


BY_POSITION = {
    "csr": lambda X, _: scipy.sparse.csr_matrix(X),
    "csc": lambda X, _: scipy.sparse.csc_array(X),
    "coo": lambda X, _: scipy.sparse.coo_array(X),
    "memory map": mapped,
    "memory map by column": lambda X, folder: mapped(X, folder, "F"),
    "zarr": lambda X, folder: in_zarr(X, folder, (64, 50)),
    "zarr by row": lambda X, folder: in_zarr(X, folder, (40, 300)),
    "dask": lambda X, _: dask.array.from_array(X, chunks=(80, 110)),
}
BY_NAME = {
    "plink": lambda X, folder: gm.read_plink(write_plink(folder / "set", X)),
    "pandas sparse": lambda X, _: X.astype(pd.SparseDtype(float, 0)),
    "polars": lambda X, _: polars.from_pandas(X.rename_axis("sample").reset_index()),
}


def assert_fits_alike(case, source, columns):
    dense = case.fit("adaptive")
    found = case.but(X=source).model(working_memory=room_for(columns, 150)).fit("adaptive")
    assert len(dense.entries) >= 12
    pd.testing.assert_series_equal(by_link(found), by_link(dense), rtol=1e-9)
    pd.testing.assert_frame_equal(found.fittedvalues, dense.fittedvalues, rtol=1e-9)
    return found, dense


@pytest.mark.parametrize("columns", [300, 30])
@pytest.mark.parametrize("kind", BY_POSITION)
def test_a_matrix_without_names(kind, columns, tmp_path):
    source = BY_POSITION[kind](CASE.X.to_numpy(), tmp_path)
    found, dense = assert_fits_alike(NUMBERED, source, columns)
    assert any("too many to hold" in note for note in found.notes) == (columns < 300)
    predicted = found.predict(source, covariates=CASE.covariates)
    pd.testing.assert_frame_equal(predicted, dense.fittedvalues, rtol=1e-9)


@pytest.mark.parametrize("columns", [300, 30])
@pytest.mark.parametrize("kind", BY_NAME)
def test_samples_are_matched_by_name(kind, columns, tmp_path):
    source = BY_NAME[kind](SHUFFLED, tmp_path)
    found, dense = assert_fits_alike(CASE, source, columns)
    assert set(dense.notes) <= set(found.notes)
    predicted = found.predict(source, covariates=CASE.covariates)
    np.testing.assert_allclose(predicted, dense.fittedvalues.loc[SHUFFLED.index])


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_matrix, scipy.sparse.csc_matrix])
def test_anndata_in_memory_backed_and_in_part(anndata, form, tmp_path):
    wider = pd.concat([SHUFFLED, SHUFFLED[:9].add_prefix("other", axis=0)]).assign(spare=1.0)
    data = anndata.AnnData(form(wider.to_numpy()), wider[[]], wider.T[[]])
    data.write_h5ad(tmp_path / "x.h5ad")
    backed = anndata.read_h5ad(tmp_path / "x.h5ad", backed="r")
    for source in (data[:150, :300], backed[:150, :300]):
        assert_fits_alike(CASE, source, 30)
    travelled = pickle.dumps(as_source(backed, "predictors").matrix)
    assert len(travelled) < 10_000
    np.testing.assert_array_equal(pickle.loads(travelled).dense(), wider)


def test_anndata_as_responses(anndata):
    expected = by_link(CASE.fit())
    pd.testing.assert_series_equal(
        by_link(CASE.but(Y=anndata.AnnData(CASE.Y[::-1])).fit()), expected
    )
    Y, X = CASE.Y.y0.to_numpy()[:, None], CASE.X.iloc[:, :21].reset_index(drop=True)
    assert "rs20" in set(gm.MultiGroupModel(anndata.AnnData(Y), X).fit().entries.predictor)


def test_polars_as_responses():
    expected = by_link(CASE.fit())
    named = polars.from_pandas(CASE.Y[::-1].rename_axis("mouse").reset_index())
    for Y in (named, named.lazy(), polars.from_pandas(CASE.Y)):
        pd.testing.assert_series_equal(by_link(CASE.but(Y=Y).fit()), expected)


@given(st.integers(0, 10**6), st.sampled_from(["csr", "csc", "dask"]))
def test_any_rows_and_columns_of_a_store_are_those_of_the_array(seed, kind):
    random = np.random.default_rng(seed)
    X = random.normal(size=(90, 120)) * (random.random((90, 120)) < 0.6)
    X[random.random(X.shape) < 0.01] = np.nan
    rows, columns = (random.permutation(size)[: random.integers(1, size)] for size in X.shape)
    matrix = Matrix(as_source(BY_POSITION[kind](X, None), "predictors").matrix.store, rows, columns)
    np.testing.assert_array_equal(matrix.dense(), part := X[np.ix_(rows, columns)])
    by_row, by_column = matrix.gaps()
    np.testing.assert_array_equal(by_row, np.isnan(part).any(axis=1))
    np.testing.assert_array_equal(by_column, np.isnan(part).sum(axis=0))


def test_a_memory_map_travels_as_its_path(tmp_path):
    view = mapped(CASE.X.to_numpy(), tmp_path)[::-2, 5:]
    travelled = pickle.dumps(as_source(view, "predictors").matrix)
    assert len(travelled) < view.nbytes / 10
    np.testing.assert_array_equal(pickle.loads(travelled).dense(), view)


def test_a_sparse_matrix_is_never_dense_as_a_whole(monkeypatch):
    widths, dense = [], Matrix.dense
    monkeypatch.setattr(Matrix, "dense", lambda m: widths.append(m.shape[1]) or dense(m))
    model = NUMBERED.but(X=scipy.sparse.csr_array(CASE.X)).model(working_memory=room_for(30, 150))
    assert len(model.fit("adaptive").fittedvalues) == 150
    assert max(widths) < 60


def test_rows_are_dropped_and_joined_as_in_a_frame():
    X = CASE.X.fillna(0)
    X.iloc[[3, 8], 250] = np.nan
    case = CASE.but(Y=CASE.Y.fillna(0)[5:], X=X, has_gaps=False)
    settings = {"missing": "drop", "join": "inner", "ungrouped": "drop"}
    stored = case.but(X=X.astype(pd.SparseDtype(float, 0)))
    found = stored.model(**settings, working_memory=room_for(30, 150)).fit("adaptive")
    assert found.dropped_rows.tolist() == ["s8"]
    pd.testing.assert_series_equal(by_link(found), by_link(case.model(**settings).fit("adaptive")))


@pytest.mark.parametrize(
    ("value", "message"), [(np.nan, "missing values in 290.*available"), (np.inf, "infinite.* 290")]
)
@pytest.mark.parametrize("kind", ["csr", "dask"])
def test_bad_values_are_named(value, message, kind):
    X = CASE.X.fillna(0).to_numpy(copy=True)
    X[100, 290] = value
    with pytest.raises(gm.GrpmultiError, match=message):
        gm.MultiGroupModel(CASE.Y.y0, BY_POSITION[kind](X, None), working_memory=0).fit()


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (scipy.sparse.csr_array((149, 300)), "149 rows"),
        (dask.array.zeros((150, 3, 3)), "matrix of real numbers"),
        (CASE.X.where(CASE.X == 2).astype(pd.SparseDtype(float, np.nan)), r"fillna\(0\)"),
    ],
)
def test_unsuitable_matrices_are_refused(X, message):
    with pytest.raises(gm.GrpmultiError, match=message):
        gm.MultiGroupModel(CASE.Y.y0, X, working_memory=0)
