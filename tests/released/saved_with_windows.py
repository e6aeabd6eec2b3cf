"""The fit behind `posteriors/cis.grpm`, which release b921520 saved. Never remake it."""

import json
from pathlib import Path

from tests.released.saved_models import as_plain
from tests.support.expression import X, model

FILE = Path(__file__).parent / "posteriors" / "cis.grpm"


def tables_of(posterior):
    return {
        "entries": posterior.entries,
        "loci": posterior.loci()[["response", "lead", "coef", "distance", "cis"]],
        "by_response": posterior.by_response[["response", "probability", "qvalue"]],
        "by_distance": posterior.by_distance,
        "predictions": posterior.predict(X[:2]),
    }


if __name__ == "__main__":
    posterior = model().fit_bayes(sweeps=90)
    posterior.save(FILE)
    tables = {name: as_plain(table) for name, table in tables_of(posterior).items()}
    FILE.with_suffix(".json").write_text(json.dumps(tables))
