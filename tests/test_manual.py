"""The README and the manual: their examples run, and show what they print."""

import contextlib
import inspect
import io
import os
import re
import subprocess
import sysconfig
from pathlib import Path

import pytest

import grpmulti as gm

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    variables, printed = {"__name__": "__main__"}, io.StringIO()
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            with contextlib.redirect_stdout(printed := io.StringIO()):
                exec(compile(text, page.name, "exec"), variables)
        elif language == "sh" and "pip install" not in text:  # .ci/run runs those
            path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
            subprocess.run(["sh", "-ec", text], check=True, env=os.environ | {"PATH": path})
        elif language == "text":
            assert text == printed.getvalue()


@pytest.mark.parametrize(
    "page",
    [*PAGES, *ROOT.glob("[dvb]*/README.md"), *ROOT.glob("vignettes/[a-z]*.md")],
    ids=lambda page: f"{page.parent.name}/{page.name}",
)
def test_links(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
    ):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_reference_lists_every_public_name():
    reference = (ROOT / "docs/reference.md").read_text("utf-8")
    objects = {name: getattr(gm, name) for name in gm.__all__}
    names = set(objects)
    for value in objects.values():
        if inspect.ismodule(value):
            names.update(value.__all__)
        elif inspect.isclass(value):
            names.update(name for name in vars(value) if not name.startswith("_"))
    assert [name for name in names if not re.search(rf"[`.]{name}\b", reference)] == []
