"""How well an estimate recovers known coefficients."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import scipy.sparse

from grpmulti.base.errors import GrpmultiError, examples
from grpmulti.base.index_groups import IndexGroups
from grpmulti.design.columns.groups import GroupsLike, as_members, match_groups
from grpmulti.results.base import Results

__all__ = ["recovery"]

_Matrix: TypeAlias = pd.DataFrame | np.ndarray | scipy.sparse.sparray
_Axes = tuple[pd.Index, pd.Index] | None


def recovery(
    estimate: Results[Any] | _Matrix,
    truth: _Matrix,
    *,
    response_groups: GroupsLike = None,
    predictor_groups: GroupsLike = None,
) -> pd.Series:
    """The measures of the SeSS paper's simulations.

    Parameters
    ----------
    estimate : results, DataFrame, ndarray or sparse array
        Results, or a predictors × responses DataFrame, array or sparse array.
    truth : DataFrame, ndarray or sparse array
        The true coefficients. Where both have labels, they are matched by label.
    response_groups, predictor_groups : dict or Series, optional
        The groups for BDR. By default, those of the results.

    Returns
    -------
    pandas.Series
        PDR, the share of true entries found (NaN if there are none); FDR, the share of found
        entries that are false; DR = PDR + 1 − FDR; BDR, the same over blocks that hold any entry
        (NaN without groups); L1, the sum of absolute errors; and L2, the sum of *squared* errors.

    References
    ----------
    Liang, W. and Yang, Y. A sequential stepwise screening procedure for sparse recovery in
    high-dimensional multiresponse models with complex group structures.

    Examples
    --------
    >>> import grpmulti as gm
    >>> data = gm.datasets.simulate(n=100, p=20, q=20, seed=0)
    >>> float(gm.metrics.recovery(data.B, data.B).DR)
    2.0
    """
    axes: _Axes
    if isinstance(estimate, Results):
        found, axes = estimate.sparse_params, (estimate.predictor_names, estimate.response_names)
        response_groups = estimate.response_groups if response_groups is None else response_groups
        predictor_groups = (
            estimate.predictor_groups if predictor_groups is None else predictor_groups
        )
    else:
        found, axes = _as_sparse(estimate, "estimate"), _axes_of(estimate)
    true = _as_sparse(_in_order(truth, axes), "truth")
    if found.shape != true.shape:
        raise GrpmultiError(
            f"The estimate has shape {found.shape} and the truth {true.shape}. "
            "Both must be predictors × responses."
        )
    pdr, fdr = _rates(found, true)
    bdr = np.nan
    if response_groups is not None or predictor_groups is not None:
        rows, columns = axes or _axes_of(truth) or map(pd.RangeIndex, true.shape)
        left = _membership(predictor_groups, rows, "predictor")
        right = _membership(response_groups, columns, "response").T
        block_pdr, block_fdr = _rates(left @ abs(found) @ right, left @ abs(true) @ right)
        bdr = block_pdr + 1 - block_fdr
    errors = (found - true).data
    measures = {"PDR": pdr, "FDR": fdr, "DR": pdr + 1 - fdr, "BDR": bdr}
    return pd.Series(measures | {"L1": np.abs(errors).sum(), "L2": np.square(errors).sum()})


def _axes_of(matrix: Any) -> _Axes:
    return (matrix.index, matrix.columns) if isinstance(matrix, pd.DataFrame) else None


def _in_order(truth: Any, axes: _Axes) -> Any:
    if axes is None or not isinstance(truth, pd.DataFrame):
        return truth
    for kind, ours, theirs in zip(("predictors", "responses"), axes, truth.axes, strict=True):
        if not ours.equals(theirs):
            if odd := sorted(set(ours) ^ set(theirs), key=str):
                raise GrpmultiError(
                    f"The estimate and the truth differ in their {kind}: {examples(odd)}. "
                    "Both must be predictors × responses, with the same labels."
                )
            truth = truth.reindex(ours, axis=int(kind == "responses"))
    return truth


def _as_sparse(matrix: Any, role: str) -> scipy.sparse.csr_array:
    try:
        dense_or_sparse = matrix if scipy.sparse.issparse(matrix) else np.asarray(matrix, float)
        sparse = scipy.sparse.csr_array(dense_or_sparse, dtype=float)
        if sparse.ndim == 2 and np.isfinite(sparse.data).all():
            return sparse
    except (TypeError, ValueError):
        pass
    raise GrpmultiError(f"The {role} must be a predictors × responses matrix of finite numbers.")


def _rates(found: Any, true: Any) -> tuple[float, float]:
    n_found, n_true = found.count_nonzero(), true.count_nonzero()
    n_right = (found != 0).multiply(true != 0).count_nonzero()
    return n_right / n_true if n_true else np.nan, (n_found - n_right) / max(n_found, 1)


def _membership(groups: GroupsLike, labels: pd.Index, role: str) -> scipy.sparse.csr_array:
    members = as_members(groups, f"{role}_groups")
    frame = pd.DataFrame(np.empty((0, len(labels))), columns=labels)
    matched = match_groups(members, [(label,) for label in labels], frame, role, "singleton")
    lists = IndexGroups.from_lists(list(matched.groups.values()))
    parts = (np.ones(len(lists.members)), lists.members, lists.starts)
    return scipy.sparse.csr_array(parts, shape=(len(lists), len(labels)))
