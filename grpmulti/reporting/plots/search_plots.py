"""The plot of a search's path."""

from typing import Any

import numpy as np
import pandas as pd

from grpmulti.engines.search.record import Action
from grpmulti.fitted.search import SearchFit
from grpmulti.reporting.plots import axes

_STEP_STYLES = {
    Action.DROP: ("drop", axes.ORANGE, "v"),
    Action.SWAP: ("swap", axes.GREEN, "s"),
    Action.THRESHOLD: ("dropped by the threshold", axes.VERMILION, "x"),
    Action.TEST: ("dropped by the exact test", axes.VERMILION, "+"),
}


def plot_ebic_path(fit: SearchFit, ax: Any) -> Any:
    from matplotlib.ticker import MaxNLocator

    steps, ebic = fit.findings.steps, fit.findings.ebic_path
    ax = axes.axes_or_new(ax, 6.5, 3.8)
    ax.plot(ebic, color=axes.BLUE, linewidth=1.2, label="EBIC")
    blocks = pd.DataFrame({"k": steps.predictor_group, "j": steps.response_group})
    first = np.flatnonzero(~blocks.duplicated()) + 1
    if fit.is_grouped and 0 < len(first) <= 100:
        style = {"color": axes.BLUE, "markerfacecolor": "white", "markersize": 4.5}
        ax.plot(first, ebic[first], "o", label="first link between two groups", **style)
    for action, (label, color, marker) in _STEP_STYLES.items():
        if len(at := np.flatnonzero(steps.action == action) + 1):
            ax.plot(at, ebic[at], marker, color=color, markersize=3, label=label)
    ax.plot(len(steps), ebic[-1], "D", color="black", markersize=5, label="final model")
    ax.set(xlabel="Step", ylabel="EBIC")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, loc="upper right", fontsize="small")
    return ax
