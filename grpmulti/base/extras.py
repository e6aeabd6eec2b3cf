"""Optional libraries."""

import importlib
from types import ModuleType

from grpmulti.base.errors import GrpmultiError


class _MissingLibraryError(GrpmultiError, ImportError):
    pass


def import_extra(module: str, package: str, purpose: str) -> ModuleType:
    """Import an optional library, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise _MissingLibraryError(
            f'{purpose} needs {package}. Install it with: pip install "{package}"'
        ) from error
