"""Reads the files that a command is given, and keeps an account of what it read."""

import re
from collections.abc import Collection, Hashable, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from grpmulti.base.arguments import check_number
from grpmulti.base.errors import GrpmultiError, count, examples, warn
from grpmulti.cli.flags import Flags
from grpmulti.cli.joining import Data, side_by_side
from grpmulti.data.crosses.inheritance import KINDS
from grpmulti.data.crosses.reading import DOMINANCE, CrossOptions, ReadCross, read_cross_as
from grpmulti.data.genome.frames import variants_in
from grpmulti.data.genome.variants import Variants
from grpmulti.data.io.groups.columns import Choice
from grpmulti.data.io.groups.reading import GroupReading, read_groups_as
from grpmulti.data.io.groups.sets import Groups
from grpmulti.data.io.layouts.signatures import suffix_of
from grpmulti.data.io.tables.reader import read_as, refuse_unknown_columns
from grpmulti.data.io.tables.reading import Reading
from grpmulti.data.sources.files import kind_of_file, open_source
from grpmulti.data.sources.genotypes import are_common, by_name, common_variants
from grpmulti.data.sources.source import Source

_CROSS_FLAGS = [option.name for option in fields(CrossOptions)]
_READING_FLAGS = (
    "text",
    "index",
    "index_names",
    "na_values",
    "header",
    "sep",
    "decimal",
    "encoding",
    "sheet",
)
_FLAGS_OF_MAPS = ("na_values", "sep", "decimal", "encoding", "sheet")


class Inputs:
    def __init__(self, arguments: Flags) -> None:
        self._arguments = arguments
        self._headings: list[str] = []
        self.account: list[str] = []
        self.text: list[str] = []  # columns to keep as text, beside those of --text
        self.labels: list[str] = []  # the columns of random terms, in whichever table has them
        self.numbers: list[str] = []  # likewise, those of the exposure and the times
        self.unused: list[pd.DataFrame] = []  # columns that could be such, and were left out
        self.cross_map: pd.DataFrame | None = None

    def tables(
        self,
        paths: list[Path],
        role: str,
        transpose: bool = False,
        columns: Collection[str] | None = None,
        **reading: Any,
    ) -> Data:
        """The files side by side. Predictors that can stay on disk do so."""
        is_one, parts = len(paths) == 1, {}
        for name, path in by_name(paths).items():
            source = self._source(path)
            parts[name] = source or self.table(
                path, transpose, role=role, columns=columns if is_one else None, **reading
            )
        if self._arguments.by_position and not is_one:
            parts = self.paired(parts)
        data = side_by_side(parts, getattr(self._arguments, "join", "") == "inner")
        if columns is not None and (isinstance(data, Source) or not is_one):
            beside = [name for name in self.labels + self.numbers if name in data.columns]
            data = _only(data, [*columns, *beside], " or ".join(parts))
        if role == "predictors":
            return _common(data, getattr(self._arguments, "min_frequency", None))
        return data.frame() if isinstance(data, Source) else data

    def _source(self, path: Path) -> Source | None:
        """None unless the file is one that can stay on disk."""
        if (kind := kind_of_file(path)) is None:
            return None
        source = open_source(path, kind)
        self._describe(path, kind, _rows(source).index, source.columns)
        return source

    def _describe(
        self, path: Path, kind: str, rows: pd.Index, columns: pd.Index, turned: bool = False
    ) -> None:
        samples = f"{'in columns ' * turned}({examples(rows, 2)})"
        if isinstance(rows, pd.RangeIndex):
            samples = "without names"
        self.account.append(
            f"Read {path.name} ({kind}): {count(len(rows), 'sample')} {samples}, and "
            f"{count(len(columns), 'feature')} ({examples(columns, 2)})."
        )

    def table(
        self, path: Path, transpose: bool = False, text: Collection[str] = (), **reading: Any
    ) -> pd.DataFrame:
        """`reading` has further fields of `Reading`."""
        if (source := self._source(path)) is not None:
            return source.frame()
        reading = {"labels": self.labels, "numbers": self.numbers} | reading
        how = replace(self.reading(text), transpose=transpose or None, **reading)
        table = read_as(path, how)
        if not table.frame.shape[1] and how.index is None:  # labels such as subjects' are no names
            table = read_as(path, replace(how, index=False))
        self._use(table.used)
        if reading.get("columns") is not None or table.left_out:
            self.unused.append(table.unused_clusters())
        self._headings += table.headings
        frame = table.frame
        self._describe(path, table.kind, frame.index, frame.columns, table.is_transposed)
        if table.left_out:
            self.account[-1] += f" Left out: {examples(table.left_out, 12)}."
        if table.left_out and not table.is_known:  # a guess, where a layout has a specification
            warn(f"Left out of {path.name} as annotation: {examples(table.left_out, 12)}.")
        return frame

    def reading(
        self, text: Collection[str] = (), names: Collection[str] = _READING_FLAGS
    ) -> Reading:
        """The flags count as used only once a file has taken them."""
        flags = {name: self._arguments.peek(name) for name in names}
        return Reading(text=[*flags.pop("text", ()), *self.text, *text], **flags)

    def _use(self, taken: Collection[str], offered: Collection[str] = _READING_FLAGS) -> None:
        self._arguments.use(set(taken) & set(offered))

    def cross(
        self,
        path: Path,
        text: Collection[str] = (),
        earlier: Mapping[str, Any] | None = None,
        alleles: str | None = None,
    ) -> ReadCross:
        """`earlier` are the arguments with which a model's cross was read. Flags override them."""
        given = {name: getattr(self._arguments, name, None) for name in _CROSS_FLAGS}
        options = dict(earlier or {}) | {name: value for name, value in given.items() if value}
        reading = self.reading(text)
        reading = replace(reading, na_values=[*reading.na_values, *options.pop("na_values", ())])
        found = read_cross_as(path, reading, CrossOptions(**options), alleles)
        self._use(found.used)
        phenotypes, genotypes, positions = found.cross
        self._headings += [phenotypes.index.name, *phenotypes.columns]
        self.cross_map = positions
        n_markers = sum(not name.endswith(DOMINANCE) for name in positions.index)
        self.account.append(
            f"Read {path.name} as {KINDS[found.kind]}: {count(len(genotypes), 'sample')}, and "
            f"{count(n_markers, 'marker')} on "
            f"{count(positions.chromosome.nunique(), 'chromosome')}. The "
            f"{found.missing_share:.0%} of genotypes that are missing have their expected dosages."
        )
        return found

    def check_named_columns(self) -> None:
        named = [*self._arguments.peek("text"), *self.text, *self._arguments.peek("index_names")]
        refuse_unknown_columns(named, self._headings)

    def groups(
        self, path: Path, group: str | None, member: str | None, known: Collection[Hashable]
    ) -> Groups:
        columns = [int(c) if c and re.fullmatch("[1-9][0-9]?", c) else c for c in (group, member)]
        choice = Choice(columns[0], columns[1], frozenset(map(str, known)))
        split, encoding = map(self._arguments.peek, ("split_groups", "encoding"))
        groups, form, used = read_groups_as(path, GroupReading(choice, split, encoding=encoding))
        self._use([*used, *["split_groups"] * ("split" in used)], ("split_groups", "encoding"))
        members = count(len(set().union(*groups.values())), "member")
        self.account.append(
            f"Read {path.name} ({form}): {count(len(groups), 'group')} of {members}."
        )
        return groups

    def annotation(self, path: Path, noun: str) -> pd.DataFrame:
        """Its first column need not name the rows: it may repeat, or hold the chromosome."""
        reading = self.reading(names=_FLAGS_OF_MAPS)
        table = read_as(path, replace(reading, index=False, where_they_fit=True))
        self._use(table.used, _FLAGS_OF_MAPS)
        self.account.append(f"Read {path.name} ({table.kind}): {count(len(table.frame), noun)}.")
        if suffix_of(path.name) != ".bed":
            return table.frame
        return table.frame.rename(columns=lambda name: re.sub("(?i)^start$", "chromStart", name))

    def paired(self, tables: dict[str, Any]) -> dict[str, Any]:
        """With --by-position, all tables and sources take the row names of the first."""
        sources = {role: each for role, each in tables.items() if isinstance(each, Source)}
        frames = self._paired(tables | {role: _rows(each) for role, each in sources.items()})
        return frames | {
            role: replace(each, index=frames[role].index) for role, each in sources.items()
        }

    def _paired(self, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        (leader, first), *others = tables.items()
        unnamed = all(isinstance(table.index, pd.RangeIndex) for table in tables.values())
        if (self._arguments.by_position or unnamed) and others:
            self.account.append("The tables' rows were paired by position.")
        if not self._arguments.by_position:
            return tables
        for role, table in others:
            if len(table) != len(first):
                raise GrpmultiError(
                    f"The {leader} have {count(len(first), 'row')} and the {role} have "
                    f"{len(table):,}, so --by-position cannot pair them. Give both as many."
                )
            if set(table.index) == set(first.index) and not table.index.equals(first.index):
                warn(
                    f"The {leader} and the {role} name the same samples in different orders, so "
                    "--by-position pairs different samples. Leave it out to match them by name."
                )
        return {role: table.set_axis(first.index) for role, table in tables.items()}


def sample_names_of(data: Data | None) -> frozenset[str]:
    if data is None or data.index is None or isinstance(data.index, pd.RangeIndex):
        return frozenset()
    return frozenset(map(str, data.index))


def variants_of(data: Data) -> Variants | None:
    return data.variants if isinstance(data, Source) else variants_in(data)


def _only(data: Data, columns: list[str], files: str) -> Data:
    found = data.columns.astype(str).get_indexer(names := list(dict.fromkeys(columns)))
    if unknown := [name for name, at in zip(names, found, strict=True) if at < 0]:
        raise GrpmultiError(
            f"{files} has no column {examples(unknown)}. "
            f"Its columns are {examples(data.columns, 3)}."
        )
    return data.only(found) if isinstance(data, Source) else data.iloc[:, found]


def _common(data: Data, min_frequency: float | None) -> Data:
    if min_frequency is None:
        return data
    check_number("min_frequency", min_frequency, 0, 0.5)
    if (variants := variants_of(data)) is None:
        raise GrpmultiError(
            "--min-frequency needs a PLINK file or a VCF as --predictors. Give one."
        )
    if isinstance(data, Source):
        return common_variants(data, min_frequency)
    calls = data[variants.names]
    common = are_common(variants, calls.sum().to_numpy(), calls.count().to_numpy(), min_frequency)
    return data.drop(columns=variants.names.delete(common))


def _rows(source: Source) -> pd.DataFrame:
    return pd.DataFrame(
        index=range(source.matrix.shape[0]) if source.index is None else source.index
    )
