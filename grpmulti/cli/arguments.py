"""The command line's flags."""

import argparse
from pathlib import Path
from types import EllipsisType
from typing import Any, NoReturn

from grpmulti import __version__
from grpmulti.base.errors import Option
from grpmulti.base.options import RULES, Options, Rule
from grpmulti.cli.repeats import ExtendOrAll, Last
from grpmulti.data.crosses.inheritance import KINDS
from grpmulti.design.settings import CHOICES
from grpmulti.fitted.tested import Beside
from grpmulti.stats.families import FAMILIES

TABLES = ("responses", "predictors", "covariates", "data")
_FLAG_NAMES = {
    "group_column": "predictor-group-column or --response-group-column",
    "member_column": "predictor-member-column or --response-member-column",
    "split": "split-groups",
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a later flag shares its start.
        super().__init__(allow_abbrev=False, **settings)
        self.register("action", None, Last)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}\nSee '{self.prog} --help'.\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="grpmulti",
        description="Sparse regression of many responses on many predictors, both in groups.",
    )
    parser.add_argument("--version", action="version", version=f"grpmulti {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    fit = _command(commands, "fit", "fit a model, and write its tables, model file and report")
    _add_model(fit)
    output = _add_output(fit, "DIR")
    _switch(output, "--include-data", "keep the training rows in model.grpm")
    _value(output, "--title", "TEXT", "the heading of the report")
    _add_fit_options(fit)
    _add_resampling(fit)
    _add_reading_of_model(fit)

    test = _command(commands, "test", "test terms or comparisons for every response")
    _add_model(test)
    _value(_add_output(test, "DIR"), "--title", "TEXT", "the heading of the report")
    _add_tests(test)
    _add_reading_of_model(test)

    predict = _command(commands, "predict", "predict the responses of new samples")
    predict.add_argument("model", type=Path, metavar="MODEL", help="a model.grpm file")
    predict.add_argument(
        "table",
        type=Path,
        nargs="+",
        metavar="FILE",
        help="new samples, in any form that --predictors takes",
    )
    predict.add_argument(
        "--covariates",
        type=Path,
        action="append",
        metavar="FILE",
        help="the covariates, if they are in a table of their own; may be repeated",
    )
    _value(
        predict,
        "--random",
        "FILE",
        "the labels of random terms, if they are in a table of their own",
        Path,
    )
    _value(predict, "--exposure", "COLUMN", "for counts: a column of FILE, or a file; by default 1")
    _add_codes(predict.add_argument_group("a new cross (by default as the model's was read)"))
    _switch(_add_output(predict, "FILE"), "--original-scale", "undo the fit's --response-transform")
    _switch(_add_reading(predict), "--transpose", "FILE has samples in columns")

    example = _command(commands, "example", "write a small simulated data set to try")
    example.add_argument("out", type=Path, metavar="DIR", help="the folder to write")
    _add_overwrite(example)
    return parser


def as_flag(option: Option) -> str:
    """What to type here for an argument that a message of the library names."""
    name = _FLAG_NAMES.get(option.name, option.name.replace("_", "-"))
    match option.value:
        case str(table) if name == "table":
            return (
                f"{table.replace('tests.blocks', 'tested_blocks').split('.')[-1].strip('()')}.csv"
            )
        case _ if name == "transpose":
            return "check --transpose"
        case _ if name == "by-position":
            return "pass --by-position"
        case str() if name == "index":
            return f"--index-column {option.value!r}"
        case False:
            return f"--no-{name}"
        case True | EllipsisType():
            return f"--{name}"
        case [_, _, *_] as values:
            return " ".join(as_flag(Option(option.name, value)) for value in values)
        case [value] | value:
            # A value such as -9 or - would be taken for a flag.
            return f"--{name}{'=' if str(value).startswith('-') else ' '}{value!r}"


def _command(commands: Any, name: str, purpose: str) -> Any:
    parser = commands.add_parser(
        name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}."
    )
    parser.set_defaults(default_of=parser.get_default)
    return parser


def _value(group: Any, flag: str, shown: str, purpose: str, kind: type = str) -> None:
    group.add_argument(flag, type=kind, metavar=shown, help=purpose)


def _words(group: Any, flag: str, shown: str, purpose: str, kind: type = str) -> None:
    group.add_argument(flag, type=kind, nargs="+", action="extend", metavar=shown, help=purpose)


def _files(group: Any, flag: str, purpose: str) -> None:
    _words(group, flag, "FILE", purpose, Path)


def _switch(group: Any, flag: str, purpose: str) -> None:
    group.add_argument(flag, action="store_true", help=purpose)


def _choice(group: Any, name: str, purpose: str, default: str | None = None) -> None:
    flag = f"--{name.replace('_', '-')}"
    group.add_argument(flag, choices=CHOICES[name], default=default, help=purpose)


def _add_model(parser: Any) -> None:
    parser.usage = (
        "%(prog)s --responses FILE --predictors FILE --out DIR [options]\n"
        "       %(prog)s --data FILE --formula TEXT --out DIR [options]\n"
        "       %(prog)s --cross FILE --out DIR [options]"
    )
    for add in (_add_data, _add_dependence, _add_families, _add_cross, _add_groups):
        add(parser)


def _add_tests(parser: Any) -> None:
    group = parser.add_argument_group("tests")
    _words(group, "--terms", "TERM", "by default all the predictors' terms, unless --compare")
    _words(
        group,
        "--compare",
        "TEXT",
        "a factor, for all pairs of its levels; two conditions, as in 'arm=drug,week=8 vs "
        "arm=placebo,week=8'; or a sum of coefficients",
    )
    group.add_argument(
        "--beside",
        choices=["auto", *(each.value for each in Beside)],
        default="auto",
        help="the other terms, a polygenic background, or only the covariates",
    )
    group.add_argument("--fdr", type=float, default=0.05, metavar="X", help="default: 0.05")
    _value(group, "--n-jobs", "N", "threads for many predictors; by default all cores", int)
    _value(group, "--scheduler", "ADDRESS", "a Dask scheduler, or its file, for many predictors")
    _add_progress(group)


def _add_progress(group: Any) -> None:
    group.add_argument(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="default: on a terminal, after two seconds",
    )


def _add_reading_of_model(parser: Any) -> None:
    _add_reading(parser).add_argument(
        "--transpose",
        nargs="*",
        action=ExtendOrAll,
        choices=TABLES,
        metavar="TABLE",
        help="samples are in columns, in the named tables (responses, predictors, covariates, "
        "data) or by default in all but the covariates",
    )


def _add_data(parser: Any) -> None:
    group = parser.add_argument_group("data")
    _files(
        group,
        "--responses",
        "tables with a row for each sample; by default the phenotypes of a PLINK set",
    )
    _files(
        group,
        "--predictors",
        "tables of the same samples; or PLINK's .bed or .pgen, VCF, BCF, .h5ad or Zarr",
    )
    _files(group, "--covariates", "tables of terms to keep in every regression")
    for role in ("response", "predictor", "covariate"):
        _words(group, f"--{role}-columns", "COLUMN", f"use only these {role}s")
    _words(
        group,
        "--baseline",
        "COLUMN=LEVEL",
        "the level that a column's others are compared with; by default the first in order",
    )
    _words(
        group,
        "--interact",
        "COLUMN",
        "also fit every predictor in its interaction with these covariates, such as sex",
    )
    _value(group, "--data", "FILE", "one table, for --formula", Path)
    _value(group, "--formula", "TEXT", "'responses ~ predictors | covariates'")
    _value(
        group,
        "--weights",
        "FILE",
        "a table of one column; a column of --data; or the word 'auto' to learn them",
    )
    _choice(
        group,
        "missing",
        "what to do with gaps: 'available' fits each response where it was measured, and "
        "gives a predictor its mean. The default is 'raise', or 'available' for a cross and for "
        "the phenotypes of a PLINK set",
    )
    _switch(
        group,
        "--dosages",
        "count an allele in calls that could be labels, such as AA, AG and GG; 0/1 needs no flag",
    )
    _choice(group, "ungrouped", "columns in no group", "singleton")
    _choice(group, "join", "'inner' keeps the samples that all tables share", "exact")
    _choice(
        group,
        "response_transform",
        "for skewed responses; 'rank' gives normal scores, and 'log_ratio' suits shares",
    )
    _value(
        group, "--min-frequency", "X", "leave out variants with a rarer allele below this", float
    )
    _value(
        group,
        "--working-memory",
        "GB",
        "how much of predictors on disk to hold; more are screened in passes",
        float,
    )


def _add_dependence(parser: Any) -> None:
    group = parser.add_argument_group("repeated and related samples")
    _words(
        group,
        "--random",
        "COLUMN",
        "labels of samples that belong together, such as subject or site/subject: columns of "
        "any table, or one file of labels",
    )
    _words(
        group,
        "--slopes",
        "COLUMN",
        "numbers or dates along which each subject has a slope of its own: columns of any table, "
        "or one file",
    )
    _value(
        group,
        "--serial",
        "COLUMN",
        "each sample's time or date, for visits that are more alike when near: a column of any "
        "table, or a file of one column",
    )
    _value(
        group,
        "--kinship",
        "FILE",
        "a labelled square table, a .rel, .king or .grm.bin file, GEMMA's matrix, or the word "
        "'predictors' to compute it from them",
    )


def _add_families(parser: Any) -> None:
    group = parser.add_argument_group("binary responses and counts")
    _words(
        group,
        "--family",
        "FAMILY",
        f"{', '.join(FAMILIES)}; or pairs such as disease=binomial, by response or group",
    )
    _value(
        group,
        "--exposure",
        "COLUMN",
        "each sample's depth, for counts: a column of any table, a file of one column, or the "
        "word 'total' to estimate it",
    )


def _add_cross(parser: Any) -> None:
    group = parser.add_argument_group("an experimental cross")
    _value(
        group, "--cross", "FILE", "phenotypes, genotypes and their map, in R/qtl's CSV format", Path
    )
    _add_codes(group)
    _value(group, "--step", "CM", "add pseudomarkers at this distance", float)
    group.add_argument(
        "--dominance", action="store_const", const=True, help="add terms for heterozygotes"
    )


def _add_codes(group: Any) -> None:
    group.add_argument("--cross-type", choices=list(KINDS), help="by default, from the genotypes")
    _words(group, "--genotype-codes", "CODE", "of AA, AB, BB, not BB and not AA")


def _add_groups(parser: Any) -> None:
    group = parser.add_argument_group("groups (optional; one way for each side)")
    for role in ("response", "predictor"):
        _files(group, f"--{role}-groups", "GMT, GMX, JSON, or a table of groups and members")
        for part in ("group", "member"):
            _value(
                group,
                f"--{role}-{part}-column",
                "COLUMN",
                f"the heading or number of the column of {part}s in --{role}-groups",
            )
        _value(
            group,
            f"--{role}-pattern",
            "REGEX",
            "group by the part of each name that its parentheses capture",
        )
        group.add_argument(
            f"--{role}-clusters",
            type=int,
            nargs="?",
            const=20,
            metavar="N",
            help="clusters of about N correlated columns (N = 20)",
        )
    _value(group, "--split-groups", "MARK", "separates several groups in one cell of a table")
    group.add_argument(
        "--no-split-groups",
        dest="split_groups",
        action="store_const",
        const=False,
        help="keep such cells whole",
    )
    _files(
        group,
        "--positions",
        "a map with each predictor's chromosome and position. It places the loci, "
        "and groups by chromosome unless there are other groups",
    )
    _files(
        group,
        "--response-positions",
        "where each response lies, as a table, BED, GTF or GFF. A phenotype BED brings its own",
    )
    _value(
        group,
        "--cis",
        "X",
        "look only within this distance of each response, in the unit of the map",
        float,
    )
    _value(group, "--window", "X", "group in sliding windows of this length", float)
    _files(
        group,
        "--regions",
        "group by these regions, such as genes: BED, GTF, GFF, or a table with their ends",
    )
    _value(group, "--flank", "X", "how far to extend each region", float)


def _add_output(parser: Any, kind: str) -> Any:
    group = parser.add_argument_group("output")
    group.add_argument("--out", type=Path, metavar=kind, required=True, help="where to write")
    _add_overwrite(group)
    return group


def _add_overwrite(group: Any) -> None:
    _switch(group, "--overwrite", "replace earlier output")


def _add_fit_options(parser: Any) -> None:
    group = parser.add_argument_group("fit")
    for name, rule in RULES.items():
        if name == "seed":  # resampling has one too
            continue
        default = getattr(Options, name)
        purpose = rule.purpose if default is None else f"{rule.purpose} Default: {default}."
        group.add_argument(f"--{name}", help=purpose, **_values_of(rule))
    _add_progress(group)


def _values_of(rule: Rule) -> dict[str, Any]:
    def number(text: str) -> Any:
        return text if text == rule.word else rule.kind(text)

    if rule.choices:
        return {"choices": list(rule.choices)}
    if rule.kind is bool:
        return {"action": argparse.BooleanOptionalAction}
    return {"type": number if rule.word else rule.kind, "metavar": "N" if rule.kind is int else "X"}


def _add_resampling(parser: Any) -> None:
    group = parser.add_argument_group("resampling")
    for flag, default, purpose in [
        ("--cross-validate", 10, "prediction errors from N folds"),
        ("--stability", 100, "selection frequencies from N resamples"),
        ("--multi-split", 50, "p-values from N splits"),
        ("--permutation", 100, "entries by chance, and q-values, from N shuffles"),
    ]:
        group.add_argument(
            flag, type=int, nargs="?", const=default, metavar="N", help=f"{purpose} (N = {default})"
        )
    group.add_argument(
        "--fraction", type=float, default=0.5, metavar="X", help="of rows, for --stability (0.5)"
    )
    _value(group, "--seed", "N", "of the resamples, and of the chains of 'bayes'", int)
    _value(
        group,
        "--n-jobs",
        "N",
        "workers for resamples, chains or stretches; -1, the default of 'bayes', for all cores",
        int,
    )
    _value(
        group,
        "--scheduler",
        "ADDRESS",
        "a Dask scheduler, or its file, for passes, chains, stretches and resamples",
    )


def _add_reading(parser: Any) -> Any:
    group = parser.add_argument_group("reading tables (detected unless given)")
    group.add_argument(
        "--index", action=argparse.BooleanOptionalAction, help="the first column holds row names"
    )
    _switch(group, "--by-position", "pair the tables' rows in order, whatever their names")
    lists: dict[str, Any] = {"action": "append", "default": []}
    group.add_argument(
        "--index-column",
        **lists,
        dest="index_names",
        metavar="COLUMN",
        help="holds the row names, in any table that has it; may be repeated",
    )
    group.add_argument("--text", **lists, metavar="COLUMN", help="keep as text; may be repeated")
    group.add_argument(
        "--na-values", **lists, metavar="WORD", help="means missing; may be repeated"
    )
    _value(group, "--header", "LINE", "the line of the column names", int)
    _value(group, "--sep", "CHARACTER", "the separator")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")
    _value(group, "--encoding", "NAME", "such as cp1252")
    _value(group, "--sheet", "NAME", "the worksheet of an xlsx file")
    return group
