"""Opens saved results."""

from collections.abc import Callable, Mapping
from typing import Any

from grpmulti.data.io.files import PathLike, as_path
from grpmulti.design.design import Design
from grpmulti.design.routes import checked_functions
from grpmulti.fitted.fit import Fit
from grpmulti.fitted.posterior import PosteriorFit
from grpmulti.fitted.search import SearchFit
from grpmulti.results.posterior import PosteriorResults
from grpmulti.results.search import MultiGroupResults
from grpmulti.storage.model_file import read_model

_RESULTS: dict[type[Fit], type] = {SearchFit: MultiGroupResults, PosteriorFit: PosteriorResults}


def results_of(fit: Fit, design: Design | None) -> Any:
    """The public object for a fit of any kind."""
    return _RESULTS[type(fit)](fit, design)


def load(
    path: PathLike, *, functions: Mapping[str, Callable[..., Any]] | None = None
) -> MultiGroupResults | PosteriorResults:
    """Read the results that their `save` method wrote. No code in the file is run.

    Parameters
    ----------
    path : str or Path
        The model file.
    functions : dict, optional
        The formula's own transforms again, by name.

    Returns
    -------
    MultiGroupResults or PosteriorResults
        As they were saved.

    Examples
    --------
    >>> import grpmulti as gm
    >>> data = gm.datasets.simulate(n=100, p=20, q=20, seed=0)
    >>> model = gm.MultiGroupModel(data.Y, data.X)
    >>> model.fit().save("model.grpm")
    >>> gm.load("model.grpm").method
    'sess'
    """
    return results_of(*read_model(as_path(path), checked_functions(functions)))
