"""Every name, argument, column and flag of release 867db26. Never edit it."""

# The default patience was 0, which stopped before clear signals. An explicit 0 keeps its meaning.
FIT_OPTIONS = (
    "lambda1=1, lambda2=1, gamma=None, threshold=None, criterion='response', "
    "score='calibrated', patience=None, shrinkage=0"
)
GROUPS = "response_groups=None, predictor_groups=None"
ROWS = "weights=None, missing='raise', ungrouped='singleton'"
WORKERS = "seed=None, n_jobs=None, client=None, progress=None, **options"
SIGNATURES = {
    "MultiGroupModel": f"responses, predictors, *, {GROUPS}, covariates=None, {ROWS}",
    "MultiGroupModel.from_formula": f"formula, data, *, {GROUPS}, {ROWS}, functions=None",
    "MultiGroupModel.fit": f"self, method='sess', *, {FIT_OPTIONS}, progress=None",
    "MultiGroupModel.cross_validate": f"self, folds=10, *, groups=None, {WORKERS}",
    "MultiGroupModel.stability": f"self, resamples=100, fraction=0.5, *, {WORKERS}",
    "MultiGroupModel.multi_split": f"self, splits=50, *, {WORKERS}",
    "MultiGroupResults.summary": "self, *, max_blocks=15, max_entries=20",
    "MultiGroupResults.block": "self, predictor_group, response_group",
    "MultiGroupResults.predict": "self, frame=None, *, covariates=None",
    "MultiGroupResults.ols": "self, response",
    "MultiGroupResults.plot_coefficients": "self, ax=None",
    "MultiGroupResults.plot_blocks": "self, ax=None",
    "MultiGroupResults.plot_ebic_path": "self, ax=None",
    "MultiGroupResults.save": "self, path, *, include_data=False",
    "MultiGroupResults.report": "self, path, *, title=None, resampling=()",
    "Summary.as_text": "self",
    "Summary.as_html": "self",
    "Summary.as_latex": "self",
    "CrossValidation.predict_interval": "self, frame, level=0.9, *, covariates=None",
    "CrossValidation.summary": "self, *, max_responses=20",
    "Stability.predict": "self, frame, *, covariates=None",
    "Stability.plot": "self, ax=None, *, max_entries=30",
    "Stability.summary": "self, *, max_blocks=10, max_entries=20",
    "MultiSplit.summary": "self, *, alpha=0.05, max_entries=20",
    "read_table": "path, *, transpose=False, index=None, text=(), na_values=(), header=None, "
    "sep=None, decimal=None, encoding=None, sheet=None",
    "read_groups": "path, *, group_column=None, sep=None, encoding=None, sheet=None",
    "load": "path, *, functions=None",
    "sklearn.MultiGroupRegressor": f"method='sess', *, {GROUPS}, "
    + FIT_OPTIONS.replace("score", "block_score"),
    "sklearn.MultiGroupRegressor.fit": "self, X, y, sample_weight=None",
    "datasets.simulate": "n=150, p=200, q=200, sparsity=0.9, groups='equal', snr=5, "
    "correlation=0.5, seed=None",
    "datasets.load_arabidopsis": "path=None, *, raw=False",
    "metrics.recovery": f"estimate, truth, *, {GROUPS}",
}
CELL = "predictor response predictor_group response_group"
BLOCKS = "order predictor_group response_group n_predictors n_responses size count score"
PATH = "step action predictor_group response_group predictor response ebic"
RESAMPLED = "summary seed notes failures"
MEMBERS = {
    "model": "nobs dropped_rows response_groups predictor_groups",
    "sess": "params sparse_params predictor_names response_names intercept covariate_params ebic "
    "method nobs stop_reason notes rsquared fittedvalues resid dropped_rows predictor_groups "
    "response_groups used_columns",
    "summary": "tables",
    "folds": f"{RESAMPLED} mspe baseline_mspe errors baseline_errors",
    "stability": RESAMPLED,
    "multi_split": RESAMPLED,
    "estimator": "coef_ intercept_ results_ predict",
    "simulated": "Y X frame response_groups predictor_groups B",
    "recovery": "PDR FDR DR BDR L1 L2",
}
COLUMNS = {
    "sess.entries": f"{CELL} coef std_coef std_err t",
    "sess.blocks": BLOCKS,
    "sess.ebic_path": PATH,
    "adaptive.blocks": f"{BLOCKS} rate",
    "adaptive.ebic_path": f"{PATH} replaced round objective",
    "folds.by_response": "mspe baseline_mspe rsquared",
    "stability.entries": "predictor response frequency coef positive",
    "stability.blocks": "predictor_group response_group frequency count",
    "multi_split.entries": "predictor response pvalue frequency coef",
}
READING = (
    "--index; --no-index; --index-column id; --text a --text b; --na-values x; --header 2; "
    "--sep ,; --decimal ,; --decimal .; --encoding cp1252; --sheet one; --overwrite; --transpose"
)
FLAGS = {
    "fit --out o": f"{READING}; --responses f; --predictors f; --covariates f; --data f; "
    "--formula y~x; --response-groups f; --predictor-groups f; --weights w; --missing drop; "
    "--ungrouped drop; --include-data; --method sccs; --method adaptive; --lambda1 0.5; "
    "--lambda2 0.5; --gamma 0.5; --threshold 0.5; --shrinkage 0.5; --criterion group; "
    "--score trace; --patience 1; --progress; --no-progress; --cross-validate; "
    "--cross-validate 3; --stability; --stability 3; --multi-split; --multi-split 3; "
    "--fraction 0.7; --seed 1; --n-jobs -1; --transpose responses predictors covariates data",
    "predict model table --out o": f"{READING}; --covariates f",
    "example folder": "--overwrite",
}
