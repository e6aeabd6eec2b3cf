import os
from pathlib import Path

import pandas as pd
import pytest

import grpmulti as gm
from grpmulti.data.sources.plink.bed import BedStore
from tests.support.genotypes import genotype_case, room_for, write_plink
from tests.support.problems import IGNORE_CAUTIONS

pytestmark = [pytest.mark.usefixtures("small_tiles"), IGNORE_CAUTIONS]
CASE = genotype_case()


class Watched(BedStore):
    """Notes which processes read it. The first worker to reach the last variant may die."""

    def read(self, rows, columns):
        folder = self._path.parent
        (folder / f"reader {os.getpid()}").touch()
        if os.getpid() != self.home and isinstance(columns, slice) and columns.stop == 300:
            try:
                (folder / "kill").unlink()
                os._exit(1)
            except FileNotFoundError:
                pass
        return super().read(rows, columns)


@pytest.fixture
def model(tmp_path):
    def model():
        genotypes = gm.read_plink(write_plink(tmp_path / "set", CASE.X))
        store = genotypes._source.matrix.store
        store.__class__, store.home = Watched, os.getpid()
        return CASE.but(X=genotypes).model(working_memory=room_for(40, 150))

    return model


@pytest.mark.parametrize("method", ["adaptive", "bayes"])
@pytest.mark.slow
def test_workers_read_the_file_and_give_the_local_result(method, model, client, tmp_path):
    found = model().fit(method, client=client)
    readers = {int(path.name.split()[1]) for path in Path(tmp_path).glob("reader *")}
    assert readers & set(client.run(os.getpid).values())
    pd.testing.assert_frame_equal(found.entries, model().fit(method).entries, check_exact=True)


def test_a_worker_that_dies_in_a_pass_changes_nothing(model, client, tmp_path):
    (tmp_path / "kill").touch()
    found = model().fit("adaptive", client=client)
    assert not (tmp_path / "kill").exists()
    pd.testing.assert_frame_equal(found.entries, model().fit("adaptive").entries, check_exact=True)


def test_an_error_on_a_worker_reaches_the_caller(model, client, tmp_path):
    waiting = model()
    (tmp_path / "set.bed").unlink()
    with pytest.raises(gm.GrpmultiError, match="every worker must see it"):
        waiting.fit(client=client)
