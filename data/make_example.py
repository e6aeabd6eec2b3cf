"""Writes the files in data/example again. `grpmulti example DIR` writes the same anywhere."""

from pathlib import Path

from grpmulti.cli.main import main

raise SystemExit(main(["example", str(Path(__file__).parent / "example"), "--overwrite"]))
