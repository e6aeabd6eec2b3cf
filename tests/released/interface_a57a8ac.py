"""What release a57a8ac added to the names, arguments, columns and flags. Never edit it."""

SIGNATURES = {
    "MultiGroupModel": "responses, predictors, *, response_groups=None, predictor_groups=None, "
    "covariates=None, weights=None, missing='raise', ungrouped='singleton', join='exact', "
    "response_transform=None, working_memory=None, positions=None, dosages=False",
    "MultiGroupModel.from_formula": "formula, data, *, response_groups=None, "
    "predictor_groups=None, weights=None, missing='raise', ungrouped='singleton', functions=None, "
    "join='exact', response_transform=None, positions=None, dosages=False",
    "MultiGroupResults.plot_genome": "self, positions=None, response=None, ax=None",
    "PosteriorResults.plot_genome": "self, positions=None, response=None, ax=None",
    "PosteriorResults.loci": "self, level=0.95",
    "PosteriorResults.plot_manhattan": "self, response, ax=None",
    "PosteriorResults.plot_region": "self, response, chromosome, start=None, end=None, ax=None",
    "read_cross": "path, *, cross_type=None, genotype_codes=None, step=0, dominance=False, "
    "na_values=()",
}
MEMBERS = {"posterior": "pip sparse_pip loci by_locus by_response", "estimator": "positions"}
COLUMNS = {
    "posterior.credible_sets()": "response predictors lead probability purity pips",
    "posterior.loci()": "locus response chromosome start end lead position effect_allele "
    "other_allele frequency coef lower upper variance_explained probability size",
    "posterior.by_locus": "locus chromosome start end lead position count",
    "posterior.by_response": "response probability qvalue count lead",
    "posterior.diagnostics.index": "agree typical_error confident_error chains sweeps draws rhat "
    "ess",
}
FLAGS = {
    "fit --out o": "--cross f; --cross-type dh; --genotype-codes A H B; --step 1; --dominance; "
    "--dosages",
}
