"""Writes and reads a whole model file, of any kind of fit."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from grpmulti.base.errors import GrpmultiError, examples
from grpmulti.data.io.files import DAMAGE, PathLike
from grpmulti.data.io.writing import write_atomically
from grpmulti.design.design import Design
from grpmulti.design.formulas.transforms import Functions
from grpmulti.fitted.fit import Fit
from grpmulti.fitted.posterior import PosteriorFit
from grpmulti.fitted.sharing import shareable
from grpmulti.storage import posterior, search
from grpmulti.storage.archive import pack, unpack
from grpmulti.storage.reading import read_training
from grpmulti.storage.tested_groups import read_groups, write_groups
from grpmulti.storage.writing import write_training

_MALFORMED = (*DAMAGE, LookupError, TypeError, ValueError, AttributeError, MemoryError)


def write_model(path: PathLike, fit: Fit, design: Design | None) -> None:
    write: Any = posterior.write if isinstance(fit, PosteriorFit) else search.write
    document = write(shareable(fit) if design is None else fit)
    by_row = document.pop("training", {})  # what the fit holds of single rows goes with them
    training = None if design is None else write_training(design, fit) | by_row
    write_atomically(
        path, pack(document | {"by_group": write_groups(fit.by_group), "training": training})
    )


def read_model(path: Path, functions: Functions) -> tuple[Fit, Design | None]:
    try:
        document = unpack(path)
    except GrpmultiError:
        raise
    except _MALFORMED as error:
        raise _damaged(path, error) from error
    needed = document.get("functions")
    if isinstance(needed, list) and (
        lacking := [n for n in map(str, needed) if n not in functions]
    ):
        raise GrpmultiError(
            f"The formula of {path.name} uses functions of your own, which a file cannot hold: "
            f"{examples(lacking, 20)}. Pass them again, as in "
            f"load(path, functions={{{lacking[0]!r}: function}})."
        )
    try:
        read = posterior.read if "posterior" in document else search.read
        fit = read(document, {name: functions[name] for name in document["functions"]})
        fit = replace(fit, by_group=read_groups(document.get("by_group"), fit))
        return fit, document["training"] and read_training(document["training"], fit)
    except _MALFORMED as error:
        raise _damaged(path, error) from error


def _damaged(path: Path, error: BaseException) -> GrpmultiError:
    return GrpmultiError(
        f"{path.name} is damaged or incomplete ({type(error).__name__}: {error}). "
        "Restore it from a copy, or fit and save the model again."
    )
