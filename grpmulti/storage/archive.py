"""The container: a zip of one JSON document and plain NumPy arrays. Nothing in it is ever run."""

import datetime
import io
import json
import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.base.errors import GrpmultiError, examples, warn
from grpmulti.data.io.files import is_oversized, is_zip, open_file, open_zip, start_of

FORMAT, VERSION = "grpmulti-model", 7
# The parts, added within this version, that a reader must not pass over. A file lists those it has.
_KNOWN_NEEDS = ("terms", "interact", "offset")
_DOCUMENT = "model.json"


def pack(document: dict[str, Any]) -> bytes:
    """Arrays anywhere in the document become files beside it."""
    files: dict[str, bytes] = {}
    encoded = _encode({"format": FORMAT, "version": VERSION, "needs": []} | document, files)
    files[_DOCUMENT] = json.dumps(encoded, allow_nan=False).encode()
    content = io.BytesIO()
    # The limit on unpacking does not apply to what was never packed.
    method = zipfile.ZIP_DEFLATED
    if is_oversized(size := sum(map(len, files.values()))):
        method = zipfile.ZIP_STORED
        warn(
            f"The model file holds {size / 1e9:.1f} GB, more than a packed file may, so it is not "
            "compressed. It is far smaller without the training rows."
        )
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in files.items():
            # A bare ZipInfo has a fixed date, so the same model gives the same bytes.
            # Numbers hardly shrink further at the slower levels.
            archive.writestr(zipfile.ZipInfo(name), data, method, compresslevel=1)
    return content.getvalue()


def unpack(path: Path) -> dict[str, Any]:
    with open_file(path) as stream:
        content = io.BytesIO(start_of(stream, -1))
    foreign = GrpmultiError(
        f"{path.name} is not a grpmulti model. Expected a file written by results.save(), "
        "such as model.grpm."
    )
    if not is_zip(content):
        raise foreign
    archive = open_zip(content, path)
    document = json.loads(archive.read(_DOCUMENT)) if _DOCUMENT in archive.namelist() else {}
    if document.get("format") != FORMAT:
        raise foreign
    if document["version"] > VERSION:
        raise GrpmultiError(
            f"{path.name} has format version {document['version']}, and this grpmulti reads up to "
            f"{VERSION}. Upgrade grpmulti to open it."
        )
    if unknown := [each for each in document.get("needs", ()) if each not in _KNOWN_NEEDS]:
        raise GrpmultiError(
            f"{path.name} holds a model with {examples(unknown)}, which this grpmulti does not "
            "know. Upgrade grpmulti to open it."
        )
    return dict(_decode(document, archive))


def _encode(value: Any, files: dict[str, bytes]) -> Any:
    """JSON as it is; anything else as an object whose one key, starting with $, names its type."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "fiub":
        name, stream = f"arrays/{len(files)}.npy", io.BytesIO()
        np.save(stream, value, allow_pickle=False)
        files[name] = stream.getvalue()
        return {"$array": name}
    if isinstance(value, np.number | np.bool_ | np.str_):
        value = value.item()
    match value:
        case float() if not math.isfinite(value):
            return {"$float": str(value)}
        case None | bool() | int() | float() | str():
            return value
        case list() | np.ndarray():
            return [_encode(item, files) for item in value]
        case tuple():
            return {"$tuple": _encode(list(value), files)}
        case dict() if all(isinstance(key, str) and key[:1] != "$" for key in value):
            return {key: _encode(item, files) for key, item in value.items()}
        case dict():
            return {"$pairs": _encode([list(pair) for pair in value.items()], files)}
        case datetime.datetime():
            return {"$timestamp": value.isoformat()}
        case datetime.date():
            return {"$date": value.isoformat()}
    raise GrpmultiError(
        f"The model cannot be saved: it holds {value!r}, of type {type(value).__name__}. Use text, "
        "numbers, dates or tuples as labels, and plain values in a transform's state."
    )


def _decode(value: Any, archive: zipfile.ZipFile) -> Any:
    match value:
        case list():
            return [_decode(item, archive) for item in value]
        case {"$array": name}:
            return np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
        case {"$float": text}:
            return float(text)
        case {"$tuple": items}:
            return tuple(_decode(items, archive))
        case {"$pairs": pairs}:
            return dict(_decode(pairs, archive))
        case {"$timestamp": text}:
            return pd.Timestamp(text)
        case {"$date": text}:
            return datetime.date.fromisoformat(text)
        case dict():
            return {key: _decode(item, archive) for key, item in value.items()}
    return value
