"""The modules of a posterior, in sentences and in tables for a summary or a page."""

import pandas as pd

from grpmulti.base.errors import count
from grpmulti.fitted.posterior import PosteriorFit
from grpmulti.reporting.layout import Section, shown_of
from grpmulti.reporting.page import Item, PageTable
from grpmulti.reporting.tables.module_tables import modules_table
from grpmulti.reporting.text.lists import listed, some_names

_MOST_NAMED = 3
_MOST_SHOWN = 10


def _passing(fit: PosteriorFit) -> pd.DataFrame:
    """The largest first, since they are all about equally sure."""
    table = modules_table(fit)
    table = table[table.qvalue <= fit.options.fdr]
    return table.sort_values("variance_explained", ascending=False, kind="stable")


def sentences_on(fit: PosteriorFit) -> list[str]:
    table = _passing(fit)
    if table.empty:
        return []
    first, others = table.iloc[0], table.predictor[1:].tolist()
    groups = first.response_groups[:2]
    text = (
        f"{first.predictor} shifts a module, in which {count(first['size'], 'response')} move "
        f"together, led by {listed(first.leading[:_MOST_NAMED])}"
        + (f", and rich in {listed(groups)}." if groups else ".")
    )
    if others:
        text += f" Modules also shift with {listed(others[:_MOST_NAMED])}."
    return [f"{text} A module is one finding, whose links are listed only where they show alone."]


def _frame(table: pd.DataFrame, most: int) -> pd.DataFrame:
    columns = {
        "Module": table.module,
        "Predictor": table.predictor.astype(object),
        "Probability": table.probability,
        "Variance explained": table.variance_explained,
        "Responses": table["size"],
        "Led by": [", ".join(map(str, each[:most])) for each in table.leading],
        "Rich in": [some_names(each, most) for each in table.response_groups],
    }
    return pd.DataFrame(columns).iloc[:, : None if table.response_groups.map(len).any() else -1]


def section_on(fit: PosteriorFit) -> Section:
    frame = _frame(table := _passing(fit), 2)
    rows = [
        [str(number), str(predictor), f"{probability:.3f}", f"{share:.1%}", f"{size:,}", *names]
        for number, predictor, probability, share, size, *names in frame[:_MOST_SHOWN].to_numpy()
    ]
    headers = ["#", "predictor", "prob.", "var.", "size", "leading", "groups"][: frame.shape[1]]
    footer = shown_of(len(rows), len(table), "the largest", "modules")
    return Section(
        "Modules that a predictor shifts", headers, rows, "rlrrrll"[: len(headers)], footer
    )


def items_on(fit: PosteriorFit) -> list[Item]:
    caption = (
        "These predictors shift a hidden factor, and so move many responses together. Each row is "
        "one finding. Predictors that move the responses alike share a module."
    )
    table = _passing(fit)
    return [PageTable("modules", caption, _frame(table, 5), 5)] if len(table) else []
