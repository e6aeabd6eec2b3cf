"""The part of a model file that stands in for a posterior's training rows."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array, identity, triu

from grpmulti.base.arrays import starts_from_sizes
from grpmulti.engines.mcmc.record import CredibleSet, Digest
from grpmulti.storage.checks import array, positions, require


def write_sparse(matrix: csr_array) -> dict[str, Any]:
    matrix = matrix.sorted_indices()
    starts, others = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32)
    return {"starts": starts, "others": others, "values": matrix.data}


def read_sparse(part: dict[str, Any], shape: tuple[int, int], kind: type = np.float32) -> csr_array:
    starts = _starts(part, shape[0], 0)
    others = positions(part, "others", starts[-1], range(shape[1]))
    values = array(part, "values", "f", starts[-1]).astype(kind)
    return csr_array((values, others, starts), shape=shape)


def write_digest(digest: Digest, sets: list[CredibleSet]) -> dict[str, Any]:
    return {
        "background": digest.background,
        "entries": digest.entries,
        "correlations": write_sparse(csr_array(triu(digest.correlations, 1))),
        "sets": {
            "response": np.array([each.response for each in sets], np.int64),
            "probability": np.array([each.probability for each in sets], float),
            "purity": np.array([each.purity for each in sets], float),
            "starts": starts_from_sizes(np.array([len(each.members) for each in sets], np.int64)),
            "members": np.array([x for each in sets for x in each.members], np.int64),
            "pips": np.array([pip for each in sets for pip in each.pips], float),
        },
    }


def read_digest(part: dict[str, Any], p: int, q: int, n_shares: int) -> Digest:
    upper = read_sparse(part["correlations"], (p, p))
    return Digest(
        csr_array(upper + upper.T + identity(p, np.float32, "csr")),
        array(part, "background", "f", n_shares),
        array(part, "entries", "f", q),
    )


def read_sets(digest: dict[str, Any], p: int, q: int) -> list[CredibleSet]:
    part = digest["sets"]
    starts = _starts(part, size := len(part["response"]), 1).tolist()
    members = positions(part, "members", starts[-1], range(p)).tolist()
    pips = array(part, "pips", "f", starts[-1]).tolist()
    columns = [array(part, key, "f", size).tolist() for key in ("probability", "purity")]
    responses = positions(part, "response", size, range(q)).tolist()
    return [
        CredibleSet(response, members[first:end], probability, purity, pips[first:end])
        for response, probability, purity, first, end in zip(
            responses, *columns, starts, starts[1:], strict=False
        )
    ]


def _starts(part: dict[str, Any], size: int, fewest: int) -> Any:
    starts = array(part, "starts", "i", size + 1)
    require(starts[0] == 0 and (np.diff(starts) >= fewest).all(), "starts")
    return starts
