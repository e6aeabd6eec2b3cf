"""The fit behind `models/cross.grpm`, which records how its cross was read. Never remake it."""

import json
import tempfile
from pathlib import Path

import grpmulti as gm
from tests.released.saved_models import as_plain
from tests.support.crosses import intercross, write_cross

FILE = Path(__file__).parent / "models/cross.grpm"


def written(folder):
    """In codes that cannot be guessed."""
    phenotypes, calls, markers = intercross()
    return write_cross(Path(folder, "cross.csv"), phenotypes, calls.map("xyz".__getitem__), markers)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        cross = gm.read_cross(written(folder), genotype_codes=list("xyz"), step=4, dominance=True)
    model = gm.MultiGroupModel(cross.phenotypes, cross.genotypes, positions=cross.positions)
    (results := model.fit()).save(FILE)
    tables = {"entries": results.entries, "predictions": results.fittedvalues[:5]}
    plain = {name: as_plain(table) for name, table in tables.items()}
    FILE.with_suffix(".json").write_text(json.dumps(plain) + "\n")
