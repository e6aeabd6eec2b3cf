import html
import json
import os
import re
import shutil
import subprocess

import pytest

import grpmulti as gm
from tests.problems import Case, clear_case

NAME = "</script><img src=x onerror=document.title='run'>"
CASE = clear_case()
MODEL = Case(CASE.Y, CASE.X.rename(columns={"a": NAME}), CASE.response_groups).model()

# Uses the page as a reader would, and leaves what it saw in the page.
READER = """<script>
const seen = {};
const column = at => [...table.tBodies[0].rows].map(row => row.cells[at].textContent);
const heading = [...document.querySelectorAll("#table th")].find(th => th.textContent === "coef");
heading.firstChild.click(); seen.ascending = column(4);
heading.firstChild.click(); seen.descending = column(4);
filter.value = "Y1 IMG"; filter.dispatchEvent(new Event("input")); seen.filtered = column(0);
seen.title = document.title;
addEventListener("load", () => {
  seen.images = [...document.images].map(image => image.naturalWidth > 0);
  document.body.textContent = JSON.stringify(seen);
});
</script>"""


def test_the_page_is_self_contained_and_names_stay_text(tmp_path):
    extras = [MODEL.stability(3), MODEL.multi_split(3), MODEL.cross_validate(3)]
    MODEL.fit().report(tmp_path / "report.html", title="<b>Study</b>", resampling=extras)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<img src=x" not in page
    assert "<b>" not in page
    assert {link[:5] for link in re.findall(r'(?:src|href)="([^#][^"]*)"', page)} == {"data:"}
    assert page.count("data:image/png") == 4
    for expected in ("Cross-Validation", "<button>p-value", "<button>frequency"):
        assert expected in page


def test_empty_fits_and_wrong_arguments(tmp_path):
    MODEL.fit(lambda1=1000).report(tmp_path / "report.html")
    assert "Nothing was selected" in (tmp_path / "report.html").read_text("utf-8")
    with pytest.raises(gm.GrpmultiError, match="resampling must list"):
        MODEL.fit().report(tmp_path / "report.html", resampling=[3])
    stale = Case(CASE.Y + 1, CASE.X.rename(columns={"a": NAME})).model().multi_split(2)
    with pytest.raises(gm.GrpmultiError, match="other data"):
        MODEL.fit().report(tmp_path / "report.html", resampling=[stale])


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on the PATH")
def test_sorting_and_filtering_in_a_browser(tmp_path):
    results, path = MODEL.fit(), tmp_path / "report.html"
    results.report(path)
    path.write_text(path.read_text("utf-8").replace("</body>", READER + "</body>"), "utf-8")
    flags = "--headless --disable-gpu --no-first-run --disable-background-networking --disable-quic"
    flags += " --disable-component-update --disable-sync --dump-dom"
    flags += " --no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
    command = ["chromium", *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", path.as_uri()]
    page = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    ascending = [f"{value:.3f}" for value in sorted(results.entries.coef)]
    assert json.loads(html.unescape(re.search(r"<body>(.*)</body>", page, re.DOTALL)[1])) == {
        "ascending": ascending,
        "descending": ascending[::-1],
        "filtered": [NAME],
        "title": "SeSS fit",
        "images": [True] * 3,
    }
