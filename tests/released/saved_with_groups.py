"""The fit behind `models/groups.grpm`, with tested groups and a module. Never remake it."""

import json
from pathlib import Path

from tests.released.saved_models import as_plain
from tests.support.grouped import with_module

FILE = Path(__file__).parent / "models/groups.grpm"


def tables_of(results):
    modules = results.modules.assign(leading=lambda table: table.leading.map("; ".join))
    return {
        "entries": results.entries,
        "sets": results.credible_sets(0.8)[["response", "lead", "probability"]],
        "modules": modules.drop(columns="response_groups"),
    }


if __name__ == "__main__":
    (results := with_module().model().fit_bayes(sweeps=60, chains=2)).save(FILE)
    tables = {name: as_plain(table) for name, table in tables_of(results).items()}
    FILE.with_suffix(".json").write_text(json.dumps(tables) + "\n")
