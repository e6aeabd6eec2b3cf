"""What each command does."""

import os
import sys
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from grpmulti.base.arguments import check_number
from grpmulti.base.errors import GrpmultiError, count, examples
from grpmulti.base.options import RULES, Options
from grpmulti.cli.cluster import connected
from grpmulti.cli.grouping import check_flags
from grpmulti.cli.inputs import Inputs, sample_names_of
from grpmulti.cli.model import model_from, refuse_turning
from grpmulti.data.io.files import as_path
from grpmulti.data.io.spreadsheet import as_csv
from grpmulti.data.io.writing import is_stream, refuse_unfinished_swap, staged, write_atomically
from grpmulti.datasets.example import example_files
from grpmulti.design.responses.transform import SCALES
from grpmulti.design.settings import LEARNED
from grpmulti.engines.inference.sets.record import Level
from grpmulti.prediction.related_rows import sources_to_predict
from grpmulti.resampling.runner import require_search
from grpmulti.results.base import group_tables
from grpmulti.results.loading import results_of
from grpmulti.results.posterior import PosteriorResults
from grpmulti.results.search import MultiGroupResults
from grpmulti.results.tests import groups_of
from grpmulti.storage.model_file import read_model

_FIT_FILES = (
    *("entries.csv", "blocks.csv", "ebic_path.csv", "model.grpm", "report.html"),
    *("cross_validation.csv", "stability_entries.csv", "stability_blocks.csv", "pvalues.csv"),
    *("by_term.csv", "by_predictor.csv", "qvalues.csv", "random_shares.csv"),
)
# In a fit's folder, blocks.csv is the fit's own.
_GROUP_FILES = {level: f"{'tested_' * (level is Level.BLOCKS)}{level}" for level in Level}
_POSTERIOR_FILES = (
    "credible_sets.csv",
    "variance.csv",
    "fragile.csv",
    "unsettled.csv",
    "modules.csv",
)
_WEIGHTS = "learned_weights"
_LOCI_FILES = ("loci.csv", "by_locus.csv", "by_response.csv", "by_distance.csv")


def fit(arguments: Namespace) -> None:
    given = {name: getattr(arguments, name) for name in RULES if name != "seed"}
    options = {name: value for name, value in given.items() if value is not None}
    checked = Options(**options)  # refuses a bad value before any file is read
    if arguments.stability is not None:
        require_search(checked, "--stability")
    if arguments.multi_split is not None:
        require_search(checked, "--multi-split")
    if arguments.permutation is not None:
        require_search(checked, "--permutation")
    out = arguments.out
    replaced = _files_to_replace(out, checked)
    if arguments.weights == LEARNED:
        replaced += (f"{_WEIGHTS}.csv",)
    _check_output([out / name for name in replaced], arguments)
    check_flags(arguments)
    with connected(arguments.scheduler) as client:
        _fit_and_write(arguments, options | {"client": client}, replaced)


def _fit_and_write(
    arguments: Namespace, options: dict[str, Any], replaced: tuple[str, ...]
) -> None:
    inputs, out = Inputs(arguments), arguments.out
    model = model_from(arguments, inputs)
    options["progress"] = arguments.progress
    if arguments.method == "bayes":
        seed = Options.seed if arguments.seed is None else arguments.seed
        posterior = model.fit_bayes(**options, seed=seed, n_jobs=arguments.n_jobs)
        results: MultiGroupResults | PosteriorResults = posterior
        tables = _posterior_tables(posterior)
    else:
        results = model.fit(**options, n_jobs=arguments.n_jobs)
        tables = {
            name: getattr(results, name)
            for name in ("entries", "by_term", "blocks", "by_predictor", "ebic_path")
        }

    tables |= {_GROUP_FILES[level]: table for level, table in group_tables(results).items()}
    if len(results.random_shares.columns):
        tables["random_shares"] = results.random_shares.reset_index()
    if arguments.weights == LEARNED:
        tables[_WEIGHTS] = results.weights.rename_axis("sample").reset_index()
    options |= {"seed": arguments.seed, "n_jobs": arguments.n_jobs}
    resampling: list[Any] = []
    if arguments.cross_validate is not None:
        resampling.append(folds := model.cross_validate(arguments.cross_validate, **options))
        tables["cross_validation"] = folds.by_response.reset_index()
    if arguments.stability is not None:
        resampling.append(
            stable := model.stability(arguments.stability, arguments.fraction, **options)
        )
        tables |= {"stability_entries": stable.entries, "stability_blocks": stable.blocks}
    if arguments.multi_split is not None:
        resampling.append(tested := model.multi_split(arguments.multi_split, **options))
        tables["pvalues"] = tested.entries
    if arguments.permutation is not None:
        resampling.append(shuffled := model.permutation(arguments.permutation, **options))
        tables["qvalues"] = shuffled.entries

    with staged(out, replaced) as stage:
        results.report(stage / "report.html", title=arguments.title, resampling=resampling)
        results.save(stage / "model.grpm", include_data=arguments.include_data)
        for name, table in tables.items():
            write_atomically(stage / f"{name}.csv", as_csv(table))
    written = [*(f"{name}.csv" for name in tables), "model.grpm", "report.html"]
    print(*inputs.account, sep="\n", end="\n\n")
    print(results.summary(resampling=resampling), end="\n\n")
    for result in resampling:
        print(result.summary(), end="\n\n")
    print(f"Wrote to {out}: {', '.join(written)}")


def _files_to_replace(out: Path, options: Options) -> tuple[str, ...]:
    """A search leaves a user's own variance.csv alone, but not an earlier posterior's."""
    ours = options.method == "bayes" or all((out / name).exists() for name in _POSTERIOR_FILES[:2])
    by_group = tuple(f"{name}.csv" for name in _GROUP_FILES.values())
    return _FIT_FILES + by_group + (_POSTERIOR_FILES + _LOCI_FILES) * ours


def _posterior_tables(results: PosteriorResults) -> dict[str, pd.DataFrame]:
    sets = results.credible_sets()
    # A row for each member, since a name may hold any separator.
    members = sets.assign(set=range(1, len(sets) + 1)).explode(["predictors", "pips"])
    return {
        "entries": results.entries,
        "by_term": results.by_term,
        "credible_sets": members.rename(columns={"predictors": "predictor", "pips": "pip"})[
            ["set", "response", "predictor", "lead", "probability", "purity", "pip"]
        ],
        "loci": results.loci(),
        "by_locus": results.by_locus,
        "by_response": results.by_response,
        "by_predictor": results.by_predictor,
        "blocks": results.blocks,
        "modules": results.modules,
        "variance": results.variance.reset_index(),
    } | {
        name: table
        for name in ("fragile", "unsettled", "by_distance")
        if len(table := getattr(results, name))
    }


def test(arguments: Namespace) -> None:
    check_number("--fdr", arguments.fdr, 0, 1)
    out, inputs = arguments.out, Inputs(arguments)
    files = _GROUP_FILES if (out / "model.grpm").exists() else {at: at.value for at in Level}
    replaced = ("table.csv", "report.html", *(f"{name}.csv" for name in files.values()))
    _check_output([out / name for name in replaced], arguments)
    check_flags(arguments)
    names = "terms", "compare", "beside", "fdr", "n_jobs", "progress"
    with connected(arguments.scheduler) as client:
        model = model_from(arguments, inputs)
        tests = model.test(**{name: getattr(arguments, name) for name in names}, client=client)
    tables = {"table": tests.table} | {
        files[at]: getattr(tests, at) for at in groups_of(tests).tables
    }
    with staged(out, replaced) as stage:
        tests.report(stage / "report.html", title=arguments.title)
        for name, table in tables.items():
            write_atomically(stage / f"{name}.csv", as_csv(table))
    print(*inputs.account, sep="\n", end="\n\n")
    print(tests.summary(), end="\n\n")
    print(f"Wrote to {out}: {', '.join(f'{name}.csv' for name in tables)}, report.html")


def predict(arguments: Namespace) -> None:
    _check_output([arguments.out], arguments)
    saved, training = read_model(as_path(arguments.model), {})
    # Text in training stays text, even if the new rows hold only its numeric-looking values.
    text = [list(map(str, labels)) for labels in saved.text_sources()]
    inputs, equations = Inputs(arguments), saved.equations
    needed = set(map(str, [*sources_to_predict(saved, training), *equations.covariate_sources]))
    if training and training.relations:
        inputs.labels = list(map(str, training.relations.labels))
    apart = {"random": inputs.table(arguments.random)} if arguments.random else {}
    if arguments.exposure and Path(arguments.exposure).is_file():
        apart["exposure"] = inputs.table(Path(arguments.exposure))
    elif arguments.exposure:
        inputs.numbers = [arguments.exposure]
    apart_text = text.pop() if arguments.covariates else []
    refuse_turning(arguments.table, arguments.transpose)
    in_text = [name for part in text for name in part]
    table = inputs.tables(
        arguments.table, "predictors", arguments.transpose, text=in_text, needed=needed
    )
    if arguments.covariates:
        reading: dict[str, Any] = {
            "text": apart_text,
            "needed": needed,
            "samples": sample_names_of(table),
        }
        apart["covariates"] = inputs.tables(arguments.covariates, "covariates", **reading)
    if inputs.numbers:
        apart["exposure"] = _column_of([table, *apart.values()], arguments.exposure)
    paired = inputs.paired({"new data": table} | apart)
    results = results_of(saved, training)
    predictions, scale = results.predict(table, **{role: paired[role] for role in apart}), ""
    if saved.ratios.size and not training:
        inputs.account.append(
            "Each row is predicted as a new subject, since the model was fitted without "
            "--include-data."
        )
    if arguments.original_scale:
        predictions = results.inverse_transform(predictions)
    elif saved.response_transform:
        scale = f", as {SCALES[saved.response_transform.kind]}; --original-scale undoes that"
    if not (families := saved.families).are_gaussian:
        scale = ", as " + " or ".join(
            ["probabilities"] * bool(families.binary.any())
            + ["expected counts"] * bool(families.counts.any())
        )
        scale += " for one unit of exposure" * (families.has_exposure and not arguments.exposure)
    arguments.out.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(
        arguments.out, as_csv(predictions, index=not isinstance(predictions.index, pd.RangeIndex))
    )
    rows, columns = predictions.shape
    wrote = f"{count(columns, 'response')} for {count(rows, 'sample')} to {arguments.out}{scale}"
    # With --out /dev/stdout, the predictions must be all that comes down the pipe.
    stream = (
        sys.stdout
        if arguments.out.is_file() and arguments.out.parent != Path("/dev")
        else sys.stderr
    )
    print(*inputs.account, f"Wrote {wrote}", sep="\n", file=stream)


def _column_of(tables: list[Any], name: str) -> pd.DataFrame:
    for table in tables:
        if isinstance(table, pd.DataFrame) and name in table.columns:
            return table[[name]]
    raise GrpmultiError(f"--exposure {name!r} is neither a file nor a column of the new samples.")


def example(arguments: Namespace) -> None:
    files, out = example_files(), arguments.out
    _check_output([out / name for name in files], arguments)
    with staged(out) as stage:
        for name, content in files.items():
            write_atomically(stage / name, content)
    print(
        f"Wrote to {out}: {', '.join(files)}\nIn that folder, try:\n"
        "  grpmulti fit --responses metabolites.csv --predictors genes.csv --method bayes \\\n"
        "    --response-groups metabolite_classes.gmt --predictor-groups pathways.gmt --out results"
    )


def _check_output(paths: Iterable[Path], arguments: Namespace) -> None:
    """Refuse now, and not after a long fit."""
    paths = [path for path in paths if not is_stream(path)]
    if not paths:
        return
    refuse_unfinished_swap(paths[0].parent)
    folder = next(parent for parent in paths[0].absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise GrpmultiError(
            f"{folder} is not a folder that you can write to. Choose another place."
        )
    existing = [path for path in paths if path.exists()]
    values = [v if isinstance(v, list) else [v] for k, v in vars(arguments).items() if k != "out"]
    inputs = [each for listed in values for each in listed if isinstance(each, Path)]
    for path in existing:
        if any(given.exists() and path.samefile(given) for given in inputs):
            raise GrpmultiError(
                f"{path} is an input, and would be overwritten. Choose another --out."
            )
    if existing and not arguments.overwrite:
        raise GrpmultiError(
            f"Already in {paths[0].parent}: {examples([path.name for path in existing], 3)}. "
            "Choose another place, or pass --overwrite."
        )
