"""The fits behind `models/terms_*.grpm`, with `interact` and an offset. Never remake them."""

import json
from pathlib import Path

import pandas as pd

import grpmulti as gm
from tests.released.saved_models import as_plain
from tests.support.terms import experiment

FILES = {name: Path(__file__).parent / f"models/terms_{name}.grpm" for name in ("sess", "bayes")}
NEW = pd.DataFrame(
    {"arm": ["control", "drug b"], "time": [1.0, 12.0], "x": [-1.0, 2.0], "age": [50.0, 61.0]}
)


def tables_of(results):
    return {"by_term": results.by_term, "entries": results.entries, "new": results.predict(NEW)}


if __name__ == "__main__":
    formula = "y0 + y1 + y2 ~ arm + ns(time, df=3) + offset(I(age / 100))"
    model = gm.MultiGroupModel.from_formula(formula, experiment(), interact="x")
    for method, path in FILES.items():
        (results := model.fit(method)).save(path)
        tables = {name: as_plain(table) for name, table in tables_of(results).items()}
        path.with_suffix(".json").write_text(json.dumps(tables) + "\n")
