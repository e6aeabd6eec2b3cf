"""Each figure of the README is worked out afresh from the manual's table that it sums up."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.manual.pages import PAGES, README

MANUAL = "".join(page.read_text("utf-8") for page in PAGES)


def table(name):
    [text] = re.findall(rf"(?s)<!-- table: {name} -->\n\n(.*?)\n\n<!-- end", MANUAL)
    header, _, *rows = (
        [cell.strip() for cell in line.split("|")[1:-1]] for line in text.split("\n")
    )
    return pd.DataFrame(rows, columns=header).set_index(header[0])


def numbers(cells, place=0):
    """Of cells such as 0.03 / 0.74, the first or the last number."""
    found = (re.findall(r"[\d.]+", cell) for cell in np.ravel(cells))
    return np.array([float(own[place]) for own in found if own])


def span(shares):
    return f"{100 * shares.min():.0f} to {shares.max():.0%}"


def on_error_rates():
    rates = np.append(numbers(table("planted effects").FDR), numbers(table("designs").FDR))
    yield f"at most {rates.max():.0%} of the links were false"
    yield f"usually about {np.median(rates):.0%}"
    broken = [table("designs")["FDR, undeclared"], table("violations").FDR]
    yield f"up to {max(numbers(each).max() for each in broken):.0%} of the links were false"


def on_experiments():
    airway, arms = table("airway"), table("two arms")
    shared, genes = airway.loc["`test`", "of voom's"], int(airway.loc["voom", "genes"])
    yield f"has {shared} of the {genes:,} genes"
    ours, theirs = (span(numbers(arms[name], -1)) for name in ("`fit_bayes`", "limma or voom"))
    yield f"finds {ours} of the planted effects, where limma finds {theirs}"


def on_groups():
    blocks = table("planted blocks")[["Diffuse", "Sparse"]]
    diffuse, sparse = numbers(blocks.loc["plain"], -1)
    yield f"found {diffuse:.0%} of the diffuse blocks and {sparse:.0%} of the sparse ones"
    yield f"at most {numbers(blocks.loc['plain']).max():.0%} of its blocks were false"
    yield f"or counts up to {numbers(blocks.loc[['clusters', 'counts']]).max():.0%} were"
    yield f"with relatives up to {numbers(blocks.loc['kinship']).max():.0%}"


def on_loci():
    loci, genes = table("planted loci").query("map == 'yes'"), table("Geuvadis")
    yield f"At least {int(100 * numbers(loci.coverage).min())}% of the 95% credible sets"
    cross, mice, rice = (numbers(loci.power.filter(like=x)) for x in ("cross", "stock", "rice"))
    yield f"{cross[0]:.0%} of the loci in a cross, {span(mice)} in related mice"
    yield f"and {span(rice)} in rice"
    (ours, fewest, most), seconds = genes["Genes at 5%"], genes.Seconds.tolist()
    yield f"{ours} genes in {seconds[0]} s. QTLtools finds {fewest} to {most}, in {seconds[1]} s"


def on_prediction():
    errors, few = (table(x).drop("coverage").astype(float) for x in ("prediction", "few rows"))
    behind = errors.loc["fit_bayes"] / errors.drop("fit_bayes").min() - 1
    lost = (errors.loc["fit_bayes"] / errors.loc["ridge"] - 1)[5:][behind[5:] > 0]
    words = ["none", "one", "two", "three", "four", "five"]
    yield f"on {words[(behind[:5] <= 0).sum()]} studies that it was tuned on"
    yield f"it won {words[3 - len(lost)]} and was {100 * lost.min():.0f} and {lost.max():.0%}"
    yield f"ridge wins {words[(few.idxmin() != 'fit_bayes').sum()]} of the five"


def on_speed():
    beside = table("beside susieR")
    yield f"in under {np.ceil(numbers(beside.iloc[:, 0]).max()):.0f} s"
    yield f"at least {numbers(beside['times as fast']).min():.0f} times as fast as susieR"
    yield f"it takes {float(table('genome size').loc['`fit_bayes`', 'seconds']):.0f} s"


@pytest.mark.parametrize(
    "claims", [on_error_rates, on_experiments, on_groups, on_loci, on_prediction, on_speed]
)
def test_the_readme_says_what_the_tables_do(claims):
    text = " ".join(README.read_text("utf-8").split())
    assert [claim for claim in claims() if claim not in text] == []
