"""What release b921520 added to the names, arguments, columns and flags. Never edit it."""

_PLACES = "response_positions=None, cis=None"
SIGNATURES = {
    "MultiGroupModel": f"responses, predictors, *, {_PLACES}",
    "MultiGroupModel.from_formula": f"formula, data, *, {_PLACES}",
    "MultiGroupModel.fit": "self, method='sess', *, n_jobs=None",
    "PosteriorResults.plot_cis_trans": "self, ax=None",
    "read_vcf": "path, min_frequency=0",
}
MEMBERS = {"posterior": "by_distance plot_cis_trans"}
COLUMNS = {"posterior.by_distance": "start end pairs count rate enrichment"}
FLAGS = {
    "fit --out o": "--response-positions g; --cis 1000; --predictors a b; --responses a b",
    "predict m f g --out o": "--overwrite",
}
