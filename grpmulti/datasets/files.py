"""Finds a data set's files on disk or downloads them, and checks their hashes."""

import hashlib
import os
import tempfile
from dataclasses import dataclass
from pathlib import Path

from grpmulti.base.errors import GrpmultiError

_TIMEOUT_SECONDS = 5


@dataclass(frozen=True)
class DataFile:
    folder: str  # under GRPMULTI_DATA and in the cache
    address: str
    hashes: dict[str, str]  # SHA-256, by file name


def locate(source: DataFile, path: str | os.PathLike[str] | None) -> Path:
    """The folder with the files: `path`, else under GRPMULTI_DATA, else the cache."""
    if path is not None:
        given = Path(path).expanduser()
        for folder in (given, given / source.folder):
            if _holds_files(source, folder):
                return _verified(source, folder)
        raise GrpmultiError(f"The data files are not in {given}. {_instructions(source, given)}")
    if root := os.environ.get("GRPMULTI_DATA"):
        folder = Path(root).expanduser() / source.folder
        if _holds_files(source, folder):
            return _verified(source, folder)
    return _from_cache(source)


def _holds_files(source: DataFile, folder: Path) -> bool:
    return all((folder / name).is_file() for name in source.hashes)


def _verified(source: DataFile, folder: Path) -> Path:
    for name, expected in source.hashes.items():
        found = hashlib.sha256((folder / name).read_bytes()).hexdigest()
        if found != expected:
            raise GrpmultiError(
                f"{folder / name} is not the published file: its SHA-256 is {found}, not "
                f"{expected}. Saving it from a spreadsheet changes it. Replace it by an "
                f"unchanged copy of {source.address}{name}"
            )
    return folder


def _from_cache(source: DataFile) -> Path:
    import pooch

    folder = Path(pooch.os_cache("grpmulti")) / source.folder
    if not _holds_files(source, folder):
        _check_writable(source, folder)
    for name, digest in source.hashes.items():
        try:
            pooch.retrieve(
                source.address + name,
                known_hash=f"sha256:{digest}",
                fname=name,
                path=folder,
                downloader=pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS),
            )
        except (OSError, ValueError) as error:
            cause = (
                f"the download failed ({type(error).__name__})"
                if isinstance(error, OSError)
                else "the download has the wrong SHA-256 hash"
            )
            raise GrpmultiError(
                f"{name} is not on this machine, and {cause}. {_instructions(source, folder)} "
                f"Or keep them elsewhere, and pass path= or set GRPMULTI_DATA to the folder "
                f"above {source.folder}/."
            ) from error
    return folder


def _check_writable(source: DataFile, folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise GrpmultiError(
            f"The cache for downloads, {folder}, cannot be written: {error.strerror}. "
            f"{_instructions(source, 'a folder of your own')} Then pass that folder as path=."
        ) from error


def _instructions(source: DataFile, folder: Path | str) -> str:
    return f"Get {' and '.join(source.hashes)} from {source.address} and put them in {folder}."
