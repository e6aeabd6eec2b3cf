"""The model that the flags of `grpmulti fit` describe."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from grpmulti.base.errors import GrpmultiError
from grpmulti.cli.arguments import TABLES
from grpmulti.cli.baselines import baselines_in, refuse_unused, with_baselines
from grpmulti.cli.cross import tables_of_cross
from grpmulti.cli.flags import Flags
from grpmulti.cli.grouping import groups_of, read_positions
from grpmulti.cli.inputs import Inputs, sample_names_of
from grpmulti.cli.repeats import ALL
from grpmulti.data.io.layouts.plink_tables import lists_samples_of_set
from grpmulti.data.io.tables.reader import refuse_unknown_columns
from grpmulti.data.sources.files import PLINK, kind_of_file
from grpmulti.data.sources.plink.reader import files_of_set
from grpmulti.design.responses.exposure import FROM_TOTALS
from grpmulti.design.settings import CHOICES, LEARNED
from grpmulti.model import MultiGroupModel, noting_unused_labels


def refuse_turning(paths: list[Path], transpose: bool) -> None:
    for path in paths:
        if transpose and (kind := kind_of_file(path)):
            raise GrpmultiError(
                f"--transpose does not apply to {path.name}: once a {kind} file is read, samples "
                "are always rows."
            )


def model_from(arguments: Flags, inputs: Inputs) -> MultiGroupModel:
    paths = _files_of_tables(arguments)
    by_formula = arguments.formula is not None
    needed = [{"data"}] if by_formula else [{*TABLES[:2]}, {*TABLES[:3]}]
    if arguments.cross:
        needed = [] if by_formula else [set(), {"covariates"}]
    if set(paths) not in needed:
        raise GrpmultiError(
            "Give either --responses and --predictors, or --cross, with --covariates if you have "
            "any; or --data and --formula, with covariates after a | in the formula."
        )
    named_to_turn = set(arguments.peek("transpose") or ())
    transposed = named_to_turn | (set(TABLES) - {"covariates"} if ALL in named_to_turn else set())
    if transposed & set(paths) and named_to_turn <= {ALL, *paths}:
        arguments.use(["transpose"])
    # A formula may name a column that its file's layout calls annotation, such as PLINK's SEX.
    named = re.findall(r"\w+", arguments.formula or "") + (arguments.interact or [])
    tables: dict[str, Any] = {}
    file_of_labels = _one_file("--random", arguments.random or [])
    random = (
        None if file_of_labels or not arguments.random else list(dict.fromkeys(arguments.random))
    )
    in_formula = re.findall(r"\([^()|]*\|+([^(),]*)[^()]*\)", arguments.formula or "")
    inputs.labels = [
        name.strip(" `")
        for term in [*(random or ()), *in_formula]
        for name in (term, *re.split("[/:]", term))
    ]
    exposure = arguments.exposure
    has_depths = bool(exposure) and exposure != FROM_TOTALS
    has_file_of_depths = has_depths and Path(exposure).is_file()
    inputs.numbers = [exposure] if has_depths and not has_file_of_depths else []
    times = {"slopes": arguments.slopes, "serial": arguments.serial and [arguments.serial]}
    files_of_times = {role: _one_file(f"--{role}", own or []) for role, own in times.items()}
    inputs.numbers += [
        name for role, own in times.items() if own and not files_of_times[role] for name in own
    ]
    baselines = baselines_in(arguments.baseline)
    inputs.text = list(baselines)
    for role, files in paths.items():
        columns = getattr(arguments, f"{role[:-1]}_columns", None)
        refuse_turning(files, role in named_to_turn)
        samples = sample_names_of(tables.get("responses")) if role == "covariates" else ()
        tables[role] = inputs.tables(
            files, role, role in transposed, columns, needed=named, samples=samples
        )
    if is_of_set := any(lists_samples_of_set(path.name) for path in paths.get("responses", ())):
        tables["responses"] = _measured(tables["responses"], paths["responses"][0])
    weights = arguments.weights
    if weights and weights != LEARNED and not (by_formula and not Path(weights).is_file()):
        tables["weights"] = inputs.table(Path(weights))
    if file_of_labels:
        tables["random"] = inputs.table(file_of_labels)
    tables |= {role: inputs.table(path) for role, path in files_of_times.items() if path}
    if has_file_of_depths:
        tables["exposure"] = inputs.table(Path(exposure))
    tables = (
        tables_of_cross(arguments, inputs, tables) if arguments.cross else inputs.paired(tables)
    )
    inputs.check_named_columns()
    tables = with_baselines(tables, baselines)
    over_time = _times_in(tables, times, arguments)

    settings = {name: getattr(arguments, name) for name in (*CHOICES, "dosages")}
    settings["missing"] = arguments.missing or (
        "available" if arguments.cross or is_of_set else "raise"
    )
    sides = {
        role: tables["data" if by_formula else f"{role}s"] for role in ("response", "predictor")
    }
    apart = [*inputs.labels, *inputs.numbers, *(arguments.interact or ())]
    sides = {role: _without(apart, table) for role, table in sides.items()}
    positions = read_positions(arguments, inputs, sides["predictor"])
    for role, table in sides.items():
        settings[f"{role}_groups"] = groups_of(role, table, positions, arguments, inputs)
    if arguments.positions or arguments.cross:  # a PLINK set brings its own
        settings["positions"] = positions
    if arguments.response_positions:
        maps = [inputs.annotation(path, "position") for path in arguments.response_positions]
        settings["response_positions"] = pd.concat(maps)
    settings |= {"cis": arguments.cis, "interact": arguments.interact} | over_time
    settings["weights"] = tables.pop("weights", weights or None)
    settings |= {"random": tables.pop("random", random), "kinship": arguments.kinship}
    settings |= {"exposure": tables.pop("exposure", exposure), "family": _family(arguments.family)}
    if by_formula:
        model = MultiGroupModel.from_formula(arguments.formula, tables["data"], **settings)
    else:
        model = MultiGroupModel(**tables, **settings, working_memory=arguments.working_memory)
    refuse_unused(baselines, model)
    return noting_unused_labels(model, inputs.unused)


def _files_of_tables(arguments: Flags) -> dict[str, list[Path]]:
    """Without responses, a PLINK set has its own, as for PLINK and GEMMA."""
    given = {role: getattr(arguments, role) for role in TABLES} | {
        "data": arguments.data and [arguments.data]
    }
    first = (arguments.predictors or [None])[0]
    if not arguments.responses and first and kind_of_file(first) == PLINK:
        given["responses"] = files_of_set(first)[2:]
    return {role: files for role, files in given.items() if files}


def _measured(phenotypes: pd.DataFrame, path: Path) -> pd.DataFrame:
    """PLINK writes a column of -9 where there is no phenotype."""
    if not (measured := phenotypes.dropna(axis=1, how="all")).shape[1]:
        raise GrpmultiError(f"{path.name} holds no phenotype. Give a table of them as --responses.")
    return measured


def _family(given: list[str] | None) -> str | dict[str, str] | None:
    if not given or (len(given) == 1 and "=" not in given[0]):
        return given[0] if given else None
    pairs = [each.rpartition("=")[::2] for each in given]
    if not all(name for name, _ in pairs) or len(dict(pairs)) < len(pairs):
        raise GrpmultiError(
            "--family takes either one family for all responses, or pairs such as "
            "disease=binomial, with each name once."
        )
    return dict(pairs)


def _one_file(flag: str, words: list[str]) -> Path | None:
    files = [Path(each) for each in words if Path(each).is_file()]
    if files and len(words) > 1:
        raise GrpmultiError(
            f"{flag} takes either names of columns or one file. Put all of them in that file."
        )
    return files[0] if files else None


def _times_in(tables: dict[str, Any], named: dict[str, Any], arguments: Flags) -> dict[str, Any]:
    """For `slopes` and `serial`. A time that a table's chosen columns leave out becomes no term."""
    found = {role: tables.pop(role, names) for role, names in named.items()}
    wanted = [name for names in found.values() if isinstance(names, list) for name in names]
    columns, is_dropped = dict[str, pd.Series](), False
    for role in TABLES[:3]:
        if isinstance(table := tables.get(role), pd.DataFrame):
            columns |= {name: table[name] for name in wanted if name in table.columns}
            chosen = getattr(arguments, f"{role[:-1]}_columns")
            tables[role] = _without(
                [name for name in wanted if chosen and name not in chosen], table
            )
            is_dropped |= tables[role].shape != table.shape
    for role, names in found.items():
        if is_dropped and isinstance(names, list):
            refuse_unknown_columns(names, list(columns))
            found[role] = pd.DataFrame({name: columns[name] for name in names})
    return found


def _without(labels: list[str], table: Any) -> Any:
    if not (labels and isinstance(table, pd.DataFrame)):
        return table
    return table.drop(columns=labels, errors="ignore")
