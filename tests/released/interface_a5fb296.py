"""What release a5fb296 added to the names, arguments, columns and flags. Never edit it."""

from tests.released.interface_867db26 import CELL, FIT_OPTIONS, GROUPS, RESAMPLED, ROWS, WORKERS

AVERAGING = "chains=4, sweeps=None, factors='auto', background=True, seed=0"
MESSY = "join='exact', response_transform=None"
OF_BOTH_RESULTS = {
    "summary": "self, *, max_blocks=15, max_entries=20, resampling=()",
    "block": "self, predictor_group, response_group",
    "predict": "self, frame=None, *, covariates=None",
    "transform": "self, responses",
    "inverse_transform": "self, predictions",
    "plot_coefficients": "self, ax=None",
    "plot_blocks": "self, ax=None",
    "plot_network": "self, ax=None",
    "plot_heatmap": "self, ax=None, *, max_predictors=30, max_responses=50",
    "plot_genome": "self, positions, response=None, ax=None",
    "plot_entry": "self, predictor, response, ax=None",
    "plot_predictions": "self, response=None, ax=None",
    "save": "self, path, *, include_data=False",
    "report": "self, path, *, title=None, resampling=(), positions=None",
}
SIGNATURES = {
    f"{owner}.{name}": arguments
    for owner in ("MultiGroupResults", "PosteriorResults")
    for name, arguments in OF_BOTH_RESULTS.items()
} | {
    "MultiGroupModel": f"responses, predictors, *, {GROUPS}, covariates=None, {ROWS}, {MESSY}, "
    "working_memory=None",
    "MultiGroupModel.from_formula": f"formula, data, *, {GROUPS}, {ROWS}, functions=None, {MESSY}",
    "MultiGroupModel.fit": f"self, method='sess', *, {FIT_OPTIONS}, fdr=0.05, {AVERAGING}, "
    "client=None, progress=None",
    "MultiGroupModel.fit_bayes": f"self, fdr=0.05, *, {AVERAGING}, n_jobs=1, client=None, "
    "progress=None",
    "MultiGroupModel.permutation": f"self, permutations=100, *, {WORKERS}",
    "PosteriorResults.select": "self, fdr",
    "PosteriorResults.credible_sets": "self, level=0.95",
    "PosteriorResults.predict_interval": "self, frame, level=0.9, *, covariates=None",
    "PosteriorResults.plot_predictors": "self, ax=None",
    "PosteriorResults.plot_variance": "self, ax=None",
    "PosteriorResults.plot_agreement": "self, ax=None",
    "CrossValidation.plot_predictions": "self, response=None, ax=None",
    "Permutation.summary": "self, *, fdr=0.05, max_entries=20",
    "Genotypes.to_frame": "self, variants=None",
    "read_plink": "prefix, *, min_frequency=0",
    "read_table": "path, *, transpose=False, index=None, text=(), na_values=(), header=None, "
    "sep=None, decimal=None, encoding=None, sheet=None, columns=None",
    "read_groups": "path, *, group_column=None, member_column=None, split=None, sep=None, "
    "encoding=None, sheet=None",
    "groups.from_table": "table, group, member=None, *, sep=None",
    "groups.from_names": "columns, pattern",
    "groups.from_positions": "features, regions=None, window=None, flank=0",
    "groups.from_correlation": "frame, size=20",
    "sklearn.MultiGroupRegressor": f"method='sess', *, {GROUPS}, fdr=0.05, {AVERAGING}",
}
MEMBERS = {
    "sess": "nobs_by_response fragile_samples",
    "posterior": "params sparse_params predictor_names response_names intercept covariate_params "
    "method nobs nobs_by_response notes rsquared fittedvalues resid dropped_rows fragile_samples "
    "predictor_groups response_groups used_columns factors loadings",
    "folds": "covariate_mspe",
    "permutation": f"{RESAMPLED} counts expected pvalue",
    "genotypes": "shape samples",
}
COLUMNS = {
    "sess.entries": f"{CELL} coef std_coef std_err t fragile",
    "sess.by_predictor": "predictor count response coef t fragile",
    "posterior.entries": f"{CELL} coef lower upper probability qvalue direct",
    "posterior.fragile": "predictor response probability",
    "posterior.credible_sets()": "response predictors lead probability purity",
    "posterior.by_predictor": "predictor probability count",
    "posterior.blocks": "predictor_group response_group probability count enrichment",
    "posterior.variance": "covariates entries background factors noise",
    "posterior.diagnostics.index": "agree typical_error confident_error chains sweeps draws",
    "folds.by_response": "mspe baseline_mspe rsquared covariate_mspe",
    "permutation.entries": f"{CELL} coef std_coef std_err t fragile qvalue",
    "genotypes.variants": "chromosome position counted_allele other_allele",
    "genotypes.positions": "chromosome position",
}
OF_EACH_SIDE = (
    "--SIDE-columns a b; --SIDE-group-column c; --SIDE-member-column 2; --SIDE-pattern (x); "
    "--SIDE-clusters; --SIDE-clusters 5"
)
FLAGS = {
    "fit --out o": "; ".join(OF_EACH_SIDE.replace("SIDE", s) for s in ("predictor", "response"))
    + "; --covariate-columns a b; --min-frequency 0.1; --working-memory 2; --scheduler f; "
    "--positions f; --window 10; --regions f; --flank 5; --by-position; --split-groups ,; "
    "--no-split-groups; --missing available; --join inner; --response-transform log; "
    "--response-transform log1p; --response-transform rank; --method bayes; --fdr 0.1; "
    "--chains 2; --sweeps 50; --factors 2; --factors auto; --background; --no-background; "
    "--permutation; --permutation 3; --title t",
    "predict model table --out o": "--original-scale; --by-position",
}
# The headings of the files that `grpmulti fit` writes with these flags.
FILES = {
    "--method bayes": {
        "entries.csv": COLUMNS["posterior.entries"],
        "blocks.csv": COLUMNS["posterior.blocks"],
        "by_predictor.csv": COLUMNS["posterior.by_predictor"],
        "credible_sets.csv": "set response predictor lead probability purity",
        "variance.csv": f"response {COLUMNS['posterior.variance']}",
    },
    "--cross-validate 2 --stability 2 --multi-split 2 --permutation 2": {
        "entries.csv": COLUMNS["sess.entries"],
        "blocks.csv": "order predictor_group response_group n_predictors n_responses size count",
        "by_predictor.csv": COLUMNS["sess.by_predictor"],
        "ebic_path.csv": "step action predictor_group response_group predictor response ebic",
        "cross_validation.csv": f"response {COLUMNS['folds.by_response']}",
        "stability_entries.csv": "predictor response frequency coef positive",
        "stability_blocks.csv": "predictor_group response_group frequency count",
        "pvalues.csv": "predictor response pvalue frequency coef",
        "qvalues.csv": COLUMNS["permutation.entries"],
    },
}
