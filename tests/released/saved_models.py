"""The fits behind the files in `models`, which release 867db26 wrote by running this module.

Never remake those files: they stand for what users have saved.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import grpmulti as gm
from tests.support.problems import clear_case, clear_frame

FOLDER = Path(__file__).parent / "models"
FORMULA = "y1 + y2 + y3 ~ scale(a) + bs(b, df=4) + c + d + batch:e | age + C(batch, contr.sum)"
TABLES = ["entries", "blocks", "params", "ebic_path", "intercept", "covariate_params", "rsquared"]
ROW_TABLES = ["fittedvalues", "resid"]
VALUES = ["method", "nobs", "notes", "used_columns", "predictor_groups", "response_groups"]


def fits():
    case, frame = clear_case(), clear_frame()
    frame.loc["s3", "age"] = np.nan
    with_covariates = case.but(covariates=frame[["age", "batch"]], weights=frame.weight)
    by_formula = gm.MultiGroupModel.from_formula(FORMULA, frame, weights="weight", missing="drop")
    return {
        "frames": case.fit(),
        "covariates": with_covariates.model(missing="drop").fit("sccs", shrinkage=1),
        "formula": by_formula.fit("adaptive"),
    }


def as_plain(table):
    return json.loads(pd.DataFrame(table).to_json(orient="split", double_precision=15))


if __name__ == "__main__":
    for name, results in fits().items():
        results.save(FOLDER / f"{name}.grpm")
        results.save(FOLDER / f"{name}_with_data.grpm", include_data=True)
        new = clear_frame()[10:14]
        expected = {key: as_plain(getattr(results, key)) for key in TABLES + ROW_TABLES}
        expected |= {key: getattr(results, key) for key in VALUES}
        expected |= {"new": as_plain(new), "predictions": as_plain(results.predict(new))}
        expected |= {"dropped_rows": list(results.dropped_rows)}
        expected |= {"ols": as_plain(results.ols("y1").bse)}
        (FOLDER / f"{name}.json").write_text(json.dumps(expected) + "\n")
