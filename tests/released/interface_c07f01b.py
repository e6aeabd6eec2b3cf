"""What release c07f01b added to the names, arguments, columns and flags. Never edit it."""

_STUDY = "positions=None, dosages=False, random=None, kinship=None, family=None, exposure=None"
SIGNATURES = {
    "MultiGroupModel": f"responses, predictors, *, {_STUDY}",
    "MultiGroupModel.from_formula": f"formula, data, *, {_STUDY}",
    "MultiGroupResults.predict": "self, frame=None, *, covariates=None, random=None, exposure=None",
    "MultiGroupResults.glm": "self, response",
    "MultiGroupResults.plot_calibration": "self, response=None, ax=None",
    "PosteriorResults.predict_interval": "self, frame, level=0.9, *, covariates=None, random=None",
    "CrossValidation.plot_calibration": "self, response=None, ax=None",
    "sklearn.MultiGroupRegressor.fit": "self, X, y, sample_weight=None, random=None, exposure=None",
    "sklearn.MultiGroupClassifier.fit": "self, X, y, sample_weight=None, random=None",
    "sklearn.MultiGroupClassifier.predict_proba": "self, X",
}
MEMBERS = {
    "sess": "random_shares families",
    "posterior": "random_shares families glm plot_calibration",
    "estimator": "kinship family",
}
COLUMNS = {"sess.families": "family event dispersion"}
FLAGS = {
    "fit --out o": "--random a b; --kinship k; --family binomial; --exposure total",
    "predict m f --out o": "--random r; --exposure e",
}
