"""The page's tables, used in a real browser."""

import html
import json
import os
import re
import subprocess

import numpy as np
import pandas as pd
import pytest

import grpmulti as gm
from grpmulti.reporting.page import Page, PageTable, render
from tests.reporting.test_report import MODEL, NAME
from tests.support.crosses import intercross

# What a reader can do. A test's script returns what it saw, which then replaces the page.
READER = """<script>
const box = document.getElementById("links");
const column = at => [...box.querySelector("tbody").rows].map(row => row.cells[at].textContent);
const status = () => box.querySelector("[role=status]").textContent;
const headings = [...box.querySelectorAll("th button")];
const sort = name => headings.find(each => each.textContent === name).click();
const more = () => box.querySelector(".controls button").click();
function type(text) {
  box.querySelector("input").value = text;
  box.querySelector("input").dispatchEvent(new Event("input"));
}
addEventListener("load", () => { document.body.textContent = JSON.stringify((() => { %s })()); });
</script></body>"""


@pytest.fixture
def use(chromium, tmp_path):
    def use(page, script):
        path = tmp_path / "used.html"
        path.write_text(page.replace("</body>", READER % script), "utf-8")
        flags = "--headless --disable-gpu --no-first-run --disable-background-networking"
        flags += " --disable-quic --disable-component-update --disable-sync --dump-dom"
        flags += " --window-size=1000,800"
        flags += " --no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
        command = [
            chromium,
            *flags.split(),
            f"--user-data-dir={tmp_path / 'profile'}",
            path.as_uri(),
        ]
        done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120)
        return json.loads(html.unescape(re.search(r"<body>(.*)</body>", done.stdout, re.DOTALL)[1]))

    return use


def test_sorting_and_filtering(use, tmp_path):
    results = MODEL.fit()
    results.report(tmp_path / "report.html", title="Study")
    script = """
        sort("Effect"); const ascending = column(3);
        sort("Effect"); const descending = column(3);
        type("Y1 IMG");
        const images = [...document.images].map(image => image.naturalWidth > 0);
        return [ascending, descending, column(0), status(), document.title, images];"""
    ascending = [f"{value:.3f}" for value in sorted(results.entries.coef)]
    assert use((tmp_path / "report.html").read_text("utf-8"), script) == [
        ascending,
        ascending[::-1],
        [NAME],
        "Showing 1 of 1 matches among 4",
        "Study",
        [True] * 5,
    ]


def test_a_large_table_draws_only_the_rows_that_it_shows(use):
    numbers = np.random.default_rng(0).permutation(20_000)
    frame = pd.DataFrame(
        {"Gene": numbers.astype(object), "Effect": np.where(numbers, numbers, np.nan)}
    )
    page = render(Page("Large", [], [], {"Links": [PageTable("links", "", frame, 3)]}, {}))
    script = """
        sort("Gene"); more(); const byName = column(0).slice(8, 12);
        sort("Effect"); const lowest = column(1)[0];
        type("1999"); const some = status();
        type(""); for (let i = 0; i < 9; i++) more();
        return [byName, lowest, some, status()];"""
    assert use(page, script) == [
        ["8", "9", "10", "11"],
        "1",
        "Showing 3 of 12 matches among 20,000",
        "Showing 2,000 of 20,000",
    ]


@pytest.mark.slow
def test_nothing_scrolls_sideways_at_1000_pixels(use, tmp_path):
    Y, X, markers = intercross()
    Y, suffix = Y.add_prefix("Kaempferol.dideoxyhexosyl.dihexoside."), "_chr1_123456789_ACGT_A"
    positions = markers.add_suffix(suffix, axis=0).assign(counted_allele="A", other_allele="G")
    model = gm.MultiGroupModel(Y, X.add_suffix(suffix), positions=positions)
    model.fit_bayes().report(tmp_path / "report.html")
    script = """const parts = [document.documentElement, ...document.querySelectorAll(".scrolls")];
        return [innerWidth, parts.map(part => part.scrollWidth - part.clientWidth)];"""
    width, excess = use((tmp_path / "report.html").read_text("utf-8"), script)
    assert width == 1000
    assert len(excess) > 4
    assert max(excess) == 0
