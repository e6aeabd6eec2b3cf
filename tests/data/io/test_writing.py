import os
import signal
import stat
from pathlib import Path

import pytest

import grpmulti as gm
from grpmulti.data.io import files
from grpmulti.data.io.writing import staged, write_atomically
from tests.support.problems import clear_case

OLD = {"a": b"old", "b": b"old", "stale": b"old", "mine": b"mine"}
NEW = {"a": b"new", "b": b"new", "mine": b"mine"}


@pytest.fixture
def folder(tmp_path):
    for name, content in OLD.items():
        (tmp_path / name).write_bytes(content)
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def run(folder):
    with staged(folder, ["stale"]) as stage:
        for name in "ab":
            write_atomically(stage / name, b"new")


def fail_at(monkeypatch, owner, name, call, action):
    real, calls = getattr(owner, name), []

    def failing(*arguments):
        calls.append(arguments)
        if len(calls) == call:
            action()
        return real(*arguments)

    monkeypatch.setattr(owner, name, failing)


def fill_the_disk():
    raise OSError(28, "No space left on device")


def test_a_run_replaces_its_own_files_only(folder):
    run(folder)
    assert contents(folder) == NEW


@pytest.mark.parametrize("call", range(1, 8))
def test_a_failure_at_any_step_leaves_the_earlier_run(folder, monkeypatch, call):
    fail_at(monkeypatch, Path, "replace", call, fill_the_disk)
    with pytest.raises(gm.GrpmultiError, match="No space.*Nothing in .* was changed") as caught:
        run(folder)
    assert contents(folder) == OLD
    assert ".part" not in str(caught.value)


@pytest.mark.parametrize("call", range(1, 8))
def test_an_interruption_leaves_one_whole_run(folder, monkeypatch, call, request):
    # A job in the background starts with this signal ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    fail_at(monkeypatch, Path, "replace", call, lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        run(folder)
    assert contents(folder) == (OLD if call <= 2 else NEW)


def test_a_swap_that_was_killed_is_noticed(folder):
    (folder / ".grpmulti-earlier-run").mkdir()
    with pytest.raises(gm.GrpmultiError, match="was killed"):
        run(folder)
    assert (folder / "a").read_bytes() == b"old"


def test_a_pipe_stays_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with pytest.raises(gm.GrpmultiError, match="start its reader"):
        write_atomically(pipe, b"model")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    write_atomically(pipe, b"model")
    assert os.read(reader, 100) == b"model"
    os.close(reader)
    assert stat.S_ISFIFO(pipe.stat().st_mode)


def test_whatever_is_saved_can_be_opened(tmp_path, monkeypatch):
    results = clear_case().fit()
    monkeypatch.setattr(files, "MOST_UNPACKED_BYTES", 2000)
    with pytest.warns(gm.GrpmultiWarning, match="not compressed"):
        results.save(tmp_path / "m.grpm", include_data=True)
    assert gm.load(tmp_path / "m.grpm").resid.equals(results.resid)
