"""The fits behind the files in `studies`, which release 5463184 wrote by running this module.

Never remake those files: they stand for what users have saved.
"""

import json
import tempfile
import warnings
from pathlib import Path

import grpmulti as gm
from tests.released.saved_models import as_plain
from tests.support import dependent, discrete, expression
from tests.support.genotypes import genotype_case, room_for, write_plink

FOLDER = Path(__file__).parent / "studies"
NAMES = ["looks_binary", "counts", "related", "windows", "screened"]
_TABLES = [
    "entries",
    "blocks",
    "by_predictor",
    "intercept",
    "rsquared",
    "random_shares",
    "families",
]
_OF_A_POSTERIOR = ["variance", "by_response", "by_locus", "pip", "loadings"]


def _related():
    return dependent.study("kinship and cage", 0, n=48, p=8, q=3, messy=True)


def _counts():
    return discrete.study("negative_binomial", 0, n=48, p=6, q=3, messy=True)


def _genotypes():
    return genotype_case(n=48, p=70, q=2, gaps=False)


def fits(folder):
    run, case = {"sweeps": 40, "chains": 2}, _genotypes()
    binary = discrete.study("binomial", 0, n=48, p=6, q=3, effect=3)
    binary.X.iloc[:, -1] = binary.Y.iloc[:, 0] * 0.0
    binary.X.iloc[:2, -1], binary.Y["level"] = 1, [9.5, 9.5, *binary.X.x0[2:] ** 2 / 9]
    stored = case.but(X=gm.read_plink(write_plink(Path(folder) / "study", case.X)))
    return {
        "looks_binary": binary.model(family=None).fit("sccs"),
        "counts": _counts().model(random=[row // 4 for row in range(48)]).fit_bayes(**run),
        "related": _related().model().fit_bayes(**run),
        "windows": expression.model(expression.Y[:48], expression.X[:48]).fit("adaptive"),
        "screened": stored.model(working_memory=room_for(30, 48)).fit("adaptive"),
    }


def _new_rows(name):
    if name == "windows":
        return {"frame": expression.X[:3]}
    if name == "screened":
        return {"frame": _genotypes().X[:3], "covariates": _genotypes().covariates[:3]}
    study = _related() if name == "related" else _counts()
    return {"frame": study.X[:3].join(study.settings["covariates"]).add_prefix("new ", axis=0)}


def tables_of(name, results, with_data):
    """What a loaded model shows."""
    tables = {key: getattr(results, key) for key in _TABLES + ["fittedvalues"] * with_data}
    with warnings.catch_warnings(action="ignore"):  # that the new rows' relations are unknown
        tables["predictions"] = results.predict(**_new_rows(name))
        if name == "related":
            tables["lower"] = results.predict_interval(**_new_rows(name))[0]
    if results.method != "bayes":
        return tables | {"ebic_path": results.ebic_path}
    tables |= {key: getattr(results, key) for key in _OF_A_POSTERIOR}
    return tables | {"loci": results.loci(), "sets": results.credible_sets(0.8)}


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for name, results in fits(folder).items():
            for with_data in (False, True):
                path = FOLDER / f"{name}{'_with_data' * with_data}.grpm"
                results.save(path, include_data=with_data)
                tables = tables_of(name, loaded := gm.load(path), with_data)
                expected = {key: as_plain(table) for key, table in tables.items()}
                path.with_suffix(".json").write_text(json.dumps(expected | {"notes": loaded.notes}))
