"""What release 5463184 added, or listed without an earlier pin. Never edit it."""

from tests.released.interface_867db26 import GROUPS

_SETTINGS = f"{GROUPS}, positions=None, kinship=None, block_score='calibrated', fdr=0.05, seed=0"
SIGNATURES = {
    "sklearn.MultiGroupRegressor": f"method='sess', *, {_SETTINGS}, family=None",
    "sklearn.MultiGroupClassifier": f"method='sess', *, {_SETTINGS}",
    "sklearn.MultiGroupClassifier.decision_function": "self, X",
    "PosteriorResults.predict": "self, frame=None, *, covariates=None, random=None, exposure=None",
    "PosteriorResults.glm": "self, response",
    "PosteriorResults.plot_calibration": "self, response=None, ax=None",
}
MEMBERS = {"cross": "phenotypes genotypes positions"}
COLUMNS = {"posterior.families": "family event dispersion"}
FLAGS = {"fit --out o": "--baseline diagnosis=healthy"}
