"""One self-contained HTML page of a fit."""

import base64
import io
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.errors import GrpmultiError
from grpmulti.results import plots
from grpmulti.results.fit import Fit
from grpmulti.results.summary import summarize
from grpmulti.results.tables import entries_table
from grpmulti.selection.options import METHOD_NAMES

_LABELS = ["predictor", "response", "predictor_group", "response_group"]
_PLOTS = {
    "Which groups act on which": plots.plot_blocks,
    "The path of the search": plots.plot_ebic_path,
    "Coefficients": plots.plot_coefficients,
}
_DPI = 150


def render_report(fit: Fit, title: str | None, resampling: Sequence[Any]) -> str:
    import jinja2

    entries = entries_table(fit)
    drawings: dict[str, Callable[[], Any]] = {
        caption: partial(plot, fit, None) for caption, plot in _PLOTS.items()
    }
    for result in resampling:
        if not hasattr(result, "_findings"):
            raise GrpmultiError(
                "resampling must list results of cross_validate, stability or multi_split, "
                f"not {type(result).__name__}."
            )
        if not result._is_of(fit):
            raise GrpmultiError(
                f"{result!r} comes from other data or another model than these results. "
                "Resample the model that was fitted."
            )
        entries = entries.assign(**result._findings(entries[["predictor", "response"]]))
        if hasattr(result, "plot"):
            drawings["Selection frequencies"] = result.plot
    entries = entries.iloc[np.argsort(-entries["t"].abs().to_numpy(), kind="stable")]
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("grpmulti.results", "."), autoescape=True
    )
    return pages.get_template("report.html").render(
        title=title or f"{METHOD_NAMES[fit.options.method]} fit",
        summary=summarize(fit, max_blocks=200, max_entries=0).as_html(),
        resampling=[result.summary().as_html() for result in resampling],
        figures={caption: _as_image(draw) for caption, draw in drawings.items()},
        columns=[name.replace("_", " ") for name in entries],
        n_labels=len(_LABELS),
        rows=_as_rows(entries),
    )


def _as_rows(entries: pd.DataFrame) -> list[list[Any]]:
    labels, numbers = entries[_LABELS].to_numpy(), entries.drop(columns=_LABELS).to_numpy()
    return [
        [*map(str, names), *(float(f"{value:.6g}") for value in values)]
        for names, values in zip(labels, numbers, strict=True)
    ]


def _as_image(draw: Callable[[], Any]) -> dict[str, Any]:
    import matplotlib.pyplot as plt

    with plt.ioff():
        figure = draw().figure
    try:
        figure.savefig(content := io.BytesIO(), format="png", dpi=_DPI)
    finally:
        plt.close(figure)
    width = round(105 * figure.get_size_inches()[0])
    return {"data": base64.b64encode(content.getvalue()).decode(), "width": width}
