"""The fit behind `version_7.grpm`, saved when that version was current. Never remake it."""

import json
import warnings

from tests.released.saved_models import as_plain
from tests.storage.test_model_file import SAVED
from tests.support.discrete import study

CASE = study("binomial", 1, n=48, p=6, q=2, effect=3)

if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        results = CASE.model(family=None, random=[row // 4 for row in range(48)]).fit("adaptive")
    results.save(SAVED / "version_7.grpm")
    expected = {"entries": as_plain(results.entries), "shares": as_plain(results.random_shares)}
    expected |= {"predictions": as_plain(results.predict(CASE.X[:3])), "notes": results.notes}
    (SAVED / "version_7.json").write_text(json.dumps(expected) + "\n")
