"""Fails a run in which the tests that need public data, or a browser, did not run.

GRPMULTI_MUST_RUN lists the fixtures that are known to be at hand.
"""

import os

import pytest

_passed, _skipped = set(), set()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    report.fixturenames = list(item.fixturenames)  # a report travels from its worker, an item not
    return report


def pytest_runtest_logreport(report):
    if report.skipped:
        _skipped.update(report.fixturenames)
    elif report.passed and report.when == "call":
        _passed.update(report.fixturenames)


def pytest_sessionfinish(session):
    if hasattr(session.config, "workerinput"):
        return
    required = set(os.environ.get("GRPMULTI_MUST_RUN", "").split())
    if lacking := sorted(required - (_passed - _skipped)):
        print(f"\nThe tests that need {' and '.join(lacking)} were skipped, or not run.")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
