"""Checks a kinship and matches it to the rows, or computes one from the predictors."""

from collections.abc import Hashable, Iterator, Sequence
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.base.arrays import Floats, Indices, evenly_spaced
from grpmulti.base.errors import GrpmultiError, Message, Option, count, examples
from grpmulti.base.notes import Note
from grpmulti.data.io.files import as_path
from grpmulti.data.io.tables.kinship import KING_DIAGONAL, check_kinship_size, read_kinship
from grpmulti.design.columns.encoding import Encoder
from grpmulti.design.samples.relations import Kinship, Relations, RowLabels
from grpmulti.design.standardize import measured_means
from grpmulti.design.tables.labels import as_text
from grpmulti.design.tables.spelling import as_r_writes, spelling_difference
from grpmulti.design.tables.table import Table

FROM_PREDICTORS = "predictors"
_MOST_PREDICTORS = 50_000  # evenly spaced, for a computed kinship
_SLAB_VALUES = 4_000_000
_ASYMMETRY = 1e-3  # of the largest value; text files round
# Missing genotypes and KING's estimator leave small negative eigenvalues, which count as zero.
_NEGATIVE, _NEGATIVE_OF_LARGEST = 0.2, 0.005
_ON_KING = Note(
    "The kinship is KING's, which is no covariance where some samples are inbred, and then gives "
    "too low a share. For such samples, use one from plink2 --make-rel."
)


def as_kinship_frame(given: Any, row_names: pd.Index) -> tuple[pd.DataFrame, list[Note]]:
    """A square frame labelled by text. A bare matrix is in the order of `row_names`."""
    notes = []
    if isinstance(given, str | PathLike):
        given = read_kinship(as_path(given))
    if not isinstance(given, pd.DataFrame | np.ndarray):
        raise GrpmultiError(
            f"kinship must be a square DataFrame labelled by sample, a file, or "
            f"{FROM_PREDICTORS!r}, not {type(given).__name__}."
        )
    if given.ndim != 2 or given.shape[0] != given.shape[1]:
        raise GrpmultiError(
            f"The kinship must be square, with a row and a column for each sample, but it is "
            f"{' by '.join(f'{size:,}' for size in given.shape)}. Its row names must be its index."
        )
    check_kinship_size(len(given))
    if isinstance(given, np.ndarray):
        if len(given) != len(row_names):
            raise GrpmultiError(
                f"The kinship has no names, so it must be in the order of the predictors' rows. "
                f"But it has {count(len(given), 'sample')}, and they have {len(row_names):,}. "
                "Label it by sample, or compute it for exactly these samples."
            )
        given = pd.DataFrame(given, row_names, row_names)
        notes.append(
            Note("The kinship has no names, so it was taken in the order of the predictors.")
        )
    frame = _in_one_order(given)
    return frame, notes + [_ON_KING] * _is_from_king(frame.to_numpy())


def _is_from_king(matrix: np.ndarray) -> bool:
    """A pedigree's kinship has that diagonal too, but nothing negative."""
    is_fixed = matrix.dtype.kind == "f" and (matrix.diagonal() == KING_DIAGONAL).all()
    return bool(is_fixed and (matrix < 0).any())


def _in_one_order(frame: pd.DataFrame) -> pd.DataFrame:
    rows, columns = (pd.Index(list(map(as_text, each)), dtype=object) for each in frame.axes)
    if isinstance(frame.index, pd.RangeIndex) and set(rows) != set(columns):
        rows = columns
    if not rows.is_unique:
        raise GrpmultiError(
            f"The kinship names {examples(rows[rows.duplicated()].unique())} more than once. "
            "Give each sample one row and one column."
        )
    if set(rows) == set(columns):
        frame = frame if rows.equals(columns) else frame.iloc[:, columns.get_indexer(rows)]
    elif not isinstance(frame.columns, pd.RangeIndex) and not _renamed_by_r(rows, columns):
        raise GrpmultiError(
            "The kinship's rows and columns must name the same samples, but only its rows have "
            f"{examples(rows.difference(columns), 3)}, and only its columns "
            f"{examples(columns.difference(rows), 3)}."
        )
    return frame.set_axis(rows).set_axis(rows, axis=1)


def _renamed_by_r(rows: pd.Index, columns: pd.Index) -> bool:
    in_turn = [f"V{number + 1}" for number in range(len(rows))]
    return list(columns) == in_turn or [*map(as_r_writes, rows)] == [*map(as_r_writes, columns)]


def places_among(samples: Sequence[str], names: Sequence[Hashable]) -> Indices:
    texts = [None if name is None else as_text(name) for name in names]
    return pd.Index(samples, dtype=object).get_indexer(pd.Index(texts, dtype=object))


def matching_column(frame: pd.DataFrame, index: pd.Index, labels: RowLabels) -> Hashable | None:
    """The labels that the kinship names, as with visits of relatives. None for the rows' names."""

    def share(names: Sequence[Hashable]) -> float:
        return float(np.mean(places_among(frame.index, names) >= 0))

    best = max(labels, key=lambda column: share(labels[column].tolist()), default=None)
    return best if best is not None and share(labels[best].tolist()) > share(index) else None


def matched_kinship(frame: pd.DataFrame, index: pd.Index, labels: RowLabels) -> Kinship:
    through = matching_column(frame, index, labels)
    names = index if through is None else pd.Index(labels[through], dtype=object)
    rows = places_among(frame.index, names)
    if (rows < 0).any():
        raise _lacks_samples(names[rows < 0].unique(), frame.index, may_join=through is None)
    try:
        matrix = frame.to_numpy(dtype=np.float64, copy=True)
    except (TypeError, ValueError) as error:
        raise GrpmultiError(f"The kinship must hold only numbers: {error}.") from None
    _check_values(matrix, frame.index)
    return Kinship(_normalized(matrix, rows), frame.index.tolist(), rows, through)


def _lacks_samples(lacking: pd.Index, samples: pd.Index, may_join: bool) -> GrpmultiError:
    remedy: Message = (f"Add them; it has {examples(samples, 3)}.",)
    if difference := spelling_difference(lacking, samples):
        remedy = (difference,)
    elif may_join:
        remedy = (*remedy, " To leave them out, use ", Option("join", "inner"), ".")
    return GrpmultiError(
        f"The kinship lacks {count(len(lacking), 'sample')}: {examples(lacking)}. ", *remedy
    )


def _check_values(matrix: Floats, names: pd.Index) -> None:
    if len(wrong := np.flatnonzero(~np.isfinite(matrix).all(axis=1))):
        raise GrpmultiError(
            f"The kinship has missing or infinite values for {examples(names[wrong])}. Fill in "
            "both triangles, and leave out samples without genotypes."
        )
    differences = np.abs(matrix - matrix.T)
    if differences.max() > _ASYMMETRY * np.abs(matrix).max():
        row, column = np.unravel_index(differences.argmax(), matrix.shape)
        raise GrpmultiError(
            f"The kinship is not symmetric: for {examples(names[[row, column]])} it has both "
            f"{matrix[row, column]:.4g} and {matrix[column, row]:.4g}. Fill in both triangles, "
            "and check that its rows and columns are labelled alike."
        )


def _normalized(matrix: Floats, rows: Indices) -> Floats:
    """As GEMMA does, so that a share is the heritability, in whatever units the matrix came."""
    matrix = (matrix + matrix.T) / 2
    size, shares = np.abs(matrix).max(), np.bincount(rows, minlength=len(matrix)) / len(rows)
    matrix -= shares @ matrix
    matrix -= (matrix @ shares)[:, None]
    scale = float(shares @ matrix.diagonal())
    if scale < -1e-9 * size:
        raise _not_positive("its diagonal is lower than the rest")
    if scale <= 1e-9 * size:
        raise GrpmultiError(
            "The kinship makes all samples equally related, so it cannot be told from the "
            "intercept. Check the matrix, or leave it out."
        )
    return matrix / scale


def check_spectrum(relations: Relations) -> None:
    if relations.spectrum is None:
        return
    values = relations.spectrum[0]
    if values[0] < -max(_NEGATIVE, _NEGATIVE_OF_LARGEST * values[-1]):
        raise _not_positive(f"one eigenvalue is {values[0]:.3g} times their mean")
    if np.ptp(relations.roots) == 0 and values[-1] - values[1] < 1e-6:
        raise GrpmultiError(
            "In the kinship, no two samples are more related than any others, so it cannot be told "
            "from the noise. Check the matrix, or leave it out."
        )


def _not_positive(sign: str) -> GrpmultiError:
    return GrpmultiError(
        f"The kinship is not positive semi-definite: {sign}, so it is no covariance. Give "
        "similarities, not distances, and do not round its small values to zero."
    )


def computed_kinship(encoder: Encoder, table: Table, index: pd.Index) -> Kinship:
    """The mean product of standardised predictors, as in GCTA."""
    check_kinship_size(n_rows := len(table))
    predictors = evenly_spaced(len(encoder.names), _MOST_PREDICTORS)
    matrix = kinship_between(encoder, predictors, table, None)[0]
    rows = np.arange(n_rows)
    return Kinship(_normalized(matrix, rows), list(map(as_text, index)), rows, None, predictors)


def kinship_between(
    encoder: Encoder, predictors: Indices, training: Table, new: Table | None
) -> tuple[Floats, Floats]:
    """(new rows, training rows), and the new rows' own. A gap is at its predictor's mean."""
    n_new = len(training if new is None else new)
    between, own, total = np.zeros((n_new, len(training))), np.zeros(n_new), 0
    for ours, theirs in _standardized_slabs(encoder, predictors, training, new):
        between += theirs @ ours.T
        own += np.square(theirs).sum(axis=1)
        total += ours.shape[1]
    return between / max(total, 1), own / max(total, 1)


def _standardized_slabs(
    encoder: Encoder, predictors: Indices, training: Table, new: Table | None
) -> Iterator[tuple[Floats, Floats]]:
    step = max(64, _SLAB_VALUES // len(training))
    for start in range(0, len(predictors), step):
        columns = predictors[start : start + step].tolist()
        values = encoder.encode(training, columns)
        means = measured_means(values)
        ours = np.nan_to_num(values - means)
        spreads = np.sqrt(np.mean(ours**2, axis=0))
        varies = spreads > 1e-12 * np.abs(means)
        theirs = ours if new is None else np.nan_to_num(encoder.encode(new, columns) - means)
        yield ours[:, varies] / spreads[varies], theirs[:, varies] / spreads[varies]
