"""For the few tests whose chains may well disagree. Everywhere else, that warning is an error."""

import warnings
from contextlib import contextmanager
from unittest.mock import patch

import grpmulti as gm

_WARNING = "chains still disagree"


@contextmanager
def either_verdict():
    """The test must hold whether or not they do. A fit must warn if they do, and only then."""
    fit = gm.MultiGroupModel._results

    def checked(*arguments):
        with warnings.catch_warnings(record=True) as caught:
            warnings.filterwarnings("always", f".*{_WARNING}")
            results = fit(*arguments)
        warned = any(_WARNING in str(each.message) for each in caught)
        assert warned == (results.method == "bayes" and not results.diagnostics.agree)
        return results

    with patch.object(gm.MultiGroupModel, "_results", checked):
        yield


@either_verdict()
def short_fit(model, sweeps, method="bayes", **options):
    """Where the stopping rule would take many seconds. A search is run as it is."""
    return model.fit(method, **options | ({"sweeps": sweeps} if method == "bayes" else {}))
