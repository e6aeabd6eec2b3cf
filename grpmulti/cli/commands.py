"""The commands that fit, test and write the example."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from grpmulti.base.arguments import check_number
from grpmulti.base.options import RULES, Options
from grpmulti.cli.cluster import connected
from grpmulti.cli.flags import Flags, flag_of
from grpmulti.cli.grouping import refuse_rival_groups
from grpmulti.cli.inputs import Inputs
from grpmulti.cli.model import model_from
from grpmulti.cli.output import check_output
from grpmulti.data.io.spreadsheet import as_csv
from grpmulti.data.io.writing import staged, write_atomically
from grpmulti.datasets.example import example_files
from grpmulti.design.settings import LEARNED
from grpmulti.engines.inference.sets.record import Level
from grpmulti.resampling.runner import require_search
from grpmulti.results.base import group_tables
from grpmulti.results.posterior import PosteriorResults
from grpmulti.results.search import MultiGroupResults
from grpmulti.results.tests import groups_of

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
_RESAMPLING: dict[str, Callable[[Any], dict[str, pd.DataFrame]]] = {
    "cross_validate": lambda own: {"cross_validation": own.by_response.reset_index()},
    "stability": lambda own: {"stability_entries": own.entries, "stability_blocks": own.blocks},
    "multi_split": lambda own: {"pvalues": own.entries},
    "permutation": lambda own: {"qvalues": own.entries},
}
_WEIGHTS = "learned_weights"
_LOCI_FILES = ("loci.csv", "by_locus.csv", "by_response.csv", "by_distance.csv")


def fit(arguments: Flags) -> None:
    given = {name: getattr(arguments, name) for name in RULES if name != "seed"}
    options = {name: value for name, value in given.items() if value is not None}
    checked = Options(**options)  # refuses a bad value before any file is read
    for name in _resampling(arguments).keys() - {"cross_validate"}:
        require_search(checked, flag_of(name))
    out = arguments.out
    replaced = _files_to_replace(out, checked)
    if arguments.weights == LEARNED:
        replaced += (f"{_WEIGHTS}.csv",)
    check_output([out / name for name in replaced], arguments)
    refuse_rival_groups(arguments)
    with connected(arguments.scheduler) as client:
        _fit_and_write(arguments, options | {"client": client}, replaced)


def _fit_and_write(arguments: Flags, options: dict[str, Any], replaced: tuple[str, ...]) -> None:
    inputs, out = Inputs(arguments), arguments.out
    model = model_from(arguments, inputs)
    options |= {"progress": arguments.progress, "n_jobs": arguments.n_jobs}
    planned, title, include_data = _resampling(arguments), arguments.title, arguments.include_data
    is_bayes = arguments.method == "bayes"
    seed = arguments.seed if is_bayes or planned else None
    arguments.refuse_unused()
    if is_bayes:
        posterior = model.fit_bayes(**options, seed=Options.seed if seed is None else seed)
        results: MultiGroupResults | PosteriorResults = posterior
        tables = _posterior_tables(posterior)
    else:
        results = model.fit(**options)
        tables = {
            name: getattr(results, name)
            for name in ("entries", "by_term", "blocks", "by_predictor", "ebic_path")
        }

    tables |= {_GROUP_FILES[level]: table for level, table in group_tables(results).items()}
    if len(results.random_shares.columns):
        tables["random_shares"] = results.random_shares.reset_index(allow_duplicates=True)
    if arguments.weights == LEARNED:
        tables[_WEIGHTS] = results.weights.rename_axis("sample").reset_index()
    resampling = [
        getattr(model, name)(*sizes, seed=seed, **options) for name, sizes in planned.items()
    ]
    for name, result in zip(planned, resampling, strict=True):
        tables |= _RESAMPLING[name](result)
    with staged(out, replaced, arguments.overwrite) as stage:
        results.report(stage / "report.html", title=title, resampling=resampling)
        results.save(stage / "model.grpm", include_data=include_data)
        for name, table in tables.items():
            write_atomically(stage / f"{name}.csv", as_csv(table))
    written = [*(f"{name}.csv" for name in tables), "model.grpm", "report.html"]
    print(*inputs.account, sep="\n", end="\n\n")
    print(results.summary(resampling=resampling), end="\n\n")
    for result in resampling:
        print(result.summary(), end="\n\n")
    findings = "loci.csv" if is_bayes and tables["loci"].position.notna().any() else "entries.csv"
    print(f"Wrote to {out}: {', '.join(written)}")
    print(f"Start with report.html. The findings are in {findings}.")


def _resampling(arguments: Flags) -> dict[str, list[float]]:
    """The model's methods that are asked for, with their first arguments."""
    planned = {
        name: [size] for name in _RESAMPLING if (size := getattr(arguments, name)) is not None
    }
    if "stability" in planned:
        planned["stability"].append(arguments.fraction)
    return planned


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
        "variance": results.variance.reset_index(allow_duplicates=True),
    } | {
        name: table
        for name in ("fragile", "unsettled", "by_distance")
        if len(table := getattr(results, name))
    }


def test(arguments: Flags) -> None:
    check_number("--fdr", arguments.fdr, 0, 1)
    out, inputs = arguments.out, Inputs(arguments)
    files = _GROUP_FILES if (out / "model.grpm").exists() else {at: at.value for at in Level}
    replaced = ("table.csv", "report.html", *(f"{name}.csv" for name in files.values()))
    check_output([out / name for name in replaced], arguments)
    refuse_rival_groups(arguments)
    names = "terms", "compare", "beside", "fdr", "n_jobs", "progress"
    with connected(arguments.scheduler) as client:
        model = model_from(arguments, inputs)
        given, title = {name: getattr(arguments, name) for name in names}, arguments.title
        arguments.refuse_unused()
        tests = model.test(**given, client=client)
    tables = {"table": tests.table} | {
        files[at]: getattr(tests, at) for at in groups_of(tests).tables
    }
    with staged(out, replaced, arguments.overwrite) as stage:
        tests.report(stage / "report.html", title=title)
        for name, table in tables.items():
            write_atomically(stage / f"{name}.csv", as_csv(table))
    print(*inputs.account, sep="\n", end="\n\n")
    print(tests.summary(), end="\n\n")
    print(f"Wrote to {out}: {', '.join(f'{name}.csv' for name in tables)}, report.html")


def example(arguments: Flags) -> None:
    files, out = example_files(), arguments.out
    check_output([out / name for name in files], arguments)
    with staged(out, (), arguments.overwrite) as stage:
        for name, content in files.items():
            write_atomically(stage / name, content)
    print(
        f"Wrote to {out}: {', '.join(files)}\nIn that folder, try:\n"
        "  grpmulti fit --responses metabolites.csv --predictors genes.csv --method bayes \\\n"
        "    --response-groups metabolite_classes.gmt --predictor-groups pathways.gmt --out results"
    )
