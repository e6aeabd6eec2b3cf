"""What a page shows of the tests by group."""

from functools import partial

from grpmulti.fitted.tested_groups import TestedGroups
from grpmulti.reporting.page import Figure, Item, PageTable
from grpmulti.reporting.plots.group_plots import plot_blocks, plot_network, tested_edges
from grpmulti.reporting.text.group_wording import page_table

_MOST_CROSSING = 1.7  # lines for each name on the longer side, beyond which a network is a tangle


def on_tested_groups(groups: TestedGroups | None) -> list[Item]:
    if groups is None or (edges := tested_edges(groups)) is None:
        return []
    is_sparse = len(edges.weights) <= _MOST_CROSSING * max(len(set(own)) for own in edges.names)
    plot, mark = (plot_network, "thicker line") if is_sparse else (plot_blocks, "larger dot")
    drawn = f"Which groups act on which. A {mark} explains more of the responses' variance."
    listed = (
        "The linked groups, each at the level where its evidence is, and any enriched ones first. "
        "Brackets count a group's members. A group whose evidence lies in members that it shares "
        "with another is named beside that one."
    )
    table = page_table(groups)
    items: list[Item] = [Figure(drawn, partial(plot, edges, None))]
    return items + [PageTable("tested-groups", listed, table)] * bool(len(table))
