"""Runs the examples of a page as its reader would."""

import contextlib
import io
import os
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
README = ROOT / "README.md"
PAGES = [README, *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
PICTURE = re.compile(r"!\[([^]]*)\]\(([^)]+)\)")
NUMBER = re.compile(r"(?<![\w.])-?\d+(?:\.\d+)?(?![\w.])")


def assert_alike(shown, printed):
    """Another processor rounds differently, which to a Markov chain is like another seed."""
    assert NUMBER.sub("#", shown).split() == NUMBER.sub("#", printed).split()
    for old, new in zip(NUMBER.findall(shown), NUMBER.findall(printed), strict=True):
        last_digit = 1.01 * 10.0 ** -len(old.partition(".")[2]) if "." in old else 0
        assert float(new) == pytest.approx(float(old), rel=0.1, abs=last_digit), printed


def run_examples(page):
    """In the working folder. With MANUAL_UPDATE set, the page takes the new output and pictures."""
    variables, printed = {"__name__": "__main__"}, io.StringIO()
    updates = bool(os.environ.get("MANUAL_UPDATE"))

    def run(block):
        nonlocal printed
        language, text = block.groups()
        if language == "python":
            with contextlib.redirect_stdout(printed := io.StringIO()):
                exec(compile(text, page.name, "exec"), variables)
        elif language == "sh" and "pip install" not in text:  # .ci/run runs those
            path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
            subprocess.run(["sh", "-ec", text], check=True, env=os.environ | {"PATH": path})
        elif language == "text" and updates:
            return f"```text\n{printed.getvalue()}```"
        elif language == "text":
            assert_alike(text, printed.getvalue())
        return block[0]

    text = BLOCK.sub(run, page.read_text("utf-8"))
    for _, target in PICTURE.findall(text):
        assert Path(Path(target).name).exists(), f"No example on the page draws {target}."
        if updates:
            shutil.copy(Path(target).name, page.parent / target)
    if updates:
        page.write_text(text, encoding="utf-8")
