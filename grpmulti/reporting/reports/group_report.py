"""What a page shows of the tests by group."""

from functools import partial

from grpmulti.fitted.tested_groups import TestedGroups
from grpmulti.reporting.page import Figure, Item, PageTable
from grpmulti.reporting.plots import group_plots
from grpmulti.reporting.text.group_wording import page_table

_MOST_CROSSING = 2.0  # lines for each name on the longer side, beyond which a network is a tangle


def on_tested_groups(groups: TestedGroups | None) -> list[Item]:
    if groups is None or (edges := group_plots.tested_edges(groups)) is None:
        return []
    caption = (
        "The linked groups, each at the level where its evidence is, and the enriched ones first. "
        "A group whose evidence lies in members that it shares with another is named beside it."
    )
    table = page_table(groups)
    items: list[Item] = [PageTable("tested-groups", caption, table)] * bool(len(table))
    longest = max(len(set(own)) for own in edges.names)
    if len(edges.weights) <= min(_MOST_CROSSING * longest, 60):
        caption = "Which groups act on which. A thicker line explains more of the variance."
        return [*items, Figure(caption, partial(group_plots.plot_network, edges, None))]
    caption = "Which groups act on which. A larger dot explains more of the variance."
    return [*items, Figure(caption, partial(group_plots.plot_blocks, edges, None))]
