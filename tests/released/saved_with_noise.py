"""The fit behind `models/noise.grpm`, with every kind of learned noise. Never remake it."""

import json
from pathlib import Path

import numpy as np

import grpmulti as gm
from tests.released.saved_models import as_plain
from tests.support.over_time import sides, visits

FILE = Path(__file__).parent / "models/noise.grpm"


def tables_of(results, new, shares):
    tables = {name: getattr(results, name) for name in ("entries", "random_shares", "variance")}
    return tables | {"new": results.predict(new), "transformed": results.transform(shares)}


if __name__ == "__main__":
    frame = visits(0, n_subjects=12)
    Y, X = sides(frame)
    shares = np.exp(Y) * Y.gt(-2.5)
    times = {"random": frame.subject, "slopes": frame.day, "serial": frame.day}
    model = gm.MultiGroupModel(shares, X, **times, weights="auto", response_transform="log_ratio")
    (results := model.fit_bayes(sweeps=40, chains=2)).save(FILE, include_data=True)
    given = {"rows": frame.assign(day=frame.day + 3)[::15], "shares": shares[::15]}
    tables = tables_of(results, *given.values()) | given
    plain = {name: as_plain(table) for name, table in tables.items()}
    FILE.with_suffix(".json").write_text(json.dumps(plain) + "\n")
