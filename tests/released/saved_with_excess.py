"""The fit behind `posteriors/excess.grpm`, saved in version 7. Never remake it."""

import json
from pathlib import Path

import grpmulti as gm
from tests.released.saved_models import as_plain

FILE = Path(__file__).parent / "posteriors" / "excess.grpm"


def tables_of(posterior):
    return {
        "entries": posterior.entries,
        "pip": posterior.pip,
        "sets": posterior.credible_sets(0.8).explode(["predictors", "pips"]),
        "diagnostics": posterior.diagnostics.to_frame().astype(float),
    }


if __name__ == "__main__":
    data = gm.datasets.simulate(n=60, p=20, q=20, snr=1, correlation=0.95, seed=0)
    posterior = gm.MultiGroupModel(data.Y.iloc[:, :4], data.X).fit_bayes(sweeps=40)
    posterior.save(FILE)
    tables = {name: as_plain(table) for name, table in tables_of(posterior).items()}
    FILE.with_suffix(".json").write_text(json.dumps(tables) + "\n")
