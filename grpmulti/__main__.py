"""Lets `python -m grpmulti` stand for the `grpmulti` command."""

from grpmulti.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
