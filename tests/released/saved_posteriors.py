"""The fits behind the files in `posteriors`, which release a5fb296 wrote by running this module.

Never remake those files: they stand for what users have saved.
"""

import json
import tempfile
from pathlib import Path

import numpy as np

import grpmulti as gm
from tests.released.saved_models import FORMULA, as_plain
from tests.support.genotypes import genotype_case, room_for, write_plink
from tests.support.problems import clear_frame

FOLDER = Path(__file__).parent / "posteriors"
TABLES = [
    *("entries", "blocks", "by_predictor", "fragile", "params", "intercept", "covariate_params"),
    *("rsquared", "nobs_by_response", "variance", "loadings"),
]
ROW_TABLES = ["fittedvalues", "resid", "factors"]
VALUES = ["method", "nobs", "notes", "used_columns", "predictor_groups", "response_groups"]


def small_study():
    return genotype_case(n=48, p=70, q=2)


def new_rows(name, folder):
    """The arguments of `predict`. The PLINK set counts the other alleles than in training."""
    if name == "formula":
        return {"frame": clear_frame()[10:14]}
    case = small_study()
    frame = case.X[:4]
    if name != "frames":
        frame = gm.read_plink(write_plink(Path(folder) / "new", 2 - frame, ("G", "A")))
    return {"frame": frame, "covariates": case.covariates[:4]}


def fits(folder):
    case, run = small_study(), {"sweeps": 100, "chains": 2}
    stored = case.but(X=gm.read_plink(write_plink(Path(folder) / "study", case.X)))
    positive = case.but(Y=np.exp(case.Y / 4))
    by_formula = gm.MultiGroupModel.from_formula(FORMULA, clear_frame(), weights="weight")
    return {
        "frames": positive.model(response_transform="log").fit_bayes(factors=1, **run),
        "formula": by_formula.fit_bayes(0.1, **run),
        "plink": stored.model().fit_bayes(**run),
        "screened": stored.model(working_memory=room_for(30, 48)).fit_bayes(**run),
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for name, results in fits(folder).items():
            results.save(FOLDER / f"{name}.grpm")
            results.save(FOLDER / f"{name}_with_data.grpm", include_data=True)
            new = new_rows(name, folder)
            lower, upper = results.predict_interval(**new)
            expected = {key: as_plain(getattr(results, key)) for key in TABLES + ROW_TABLES}
            expected |= {key: getattr(results, key) for key in VALUES}
            expected |= {
                "predictions": as_plain(results.predict(**new)),
                "lower": as_plain(lower),
                "upper": as_plain(upper),
                "sets": as_plain(results.credible_sets()),
                "diagnostics": json.loads(results.diagnostics.to_json(double_precision=15)),
            }
            (FOLDER / f"{name}.json").write_text(json.dumps(expected) + "\n")
