"""Decides which cells of a table are names, measurements or annotation, and makes the frame."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from grpmulti.base.errors import GrpmultiError, Message, Option, examples, suggestion, warn
from grpmulti.data.genome.samples import sample_names, without_families
from grpmulti.data.genome.variants import Variants
from grpmulti.data.io.cells.body import Body
from grpmulti.data.io.cells.head import Head
from grpmulti.data.io.layouts.known import PHENOTYPE_BED, RAW, SUMMARY_COUNT, TRAW, FileLayout
from grpmulti.data.io.layouts.plink_tables import (
    lists_samples_of_set,
    numbered_for,
    raw_variants,
    traw_variants,
    without_alleles,
)
from grpmulti.data.io.layouts.row_names import NameColumns, are_distinct, are_row_numbers
from grpmulti.data.io.names import refuse_repeats
from grpmulti.data.io.tables.reading import Reading
from grpmulti.data.io.tables.stray_text import check_text_column, warn_of_thousands
from grpmulti.data.io.tables.text_rows import with_text_rows
from grpmulti.data.io.vocabulary import is_annotation, is_identifier, is_total, names_clusters

_UNHEADED = "row_name"
_FAMILIES, _STRANDS = ("FID", "ID_1"), ("strand", "strd")
_N_PEDIGREE = 6  # columns of a .raw file
_KINDS_OF = {"responses": "PB", "covariates": "DC"}  # in an Oxford sample file


@dataclass
class FrameMaker:
    head: Head
    body: Body
    layout: FileLayout | None
    reading: Reading
    source: str
    left_out: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.names = (
            numbered_for(self.head.names, self.reading.role)
            if not self.head.line
            else list(self.head.names)
        )
        self.variants: Variants | None = None
        self.places: pd.DataFrame | None = None  # of the features
        if self.layout and self.layout.name == RAW:
            self._name_variants()
        self.left_out += self.head.annotation_rows
        self.columns = self._used_columns()
        where = f" (line {self.head.line})" if self.head.line else ""
        refuse_repeats(
            [self.names[at] for at in self.columns], f"The header of {self.source}{where}"
        )

    def _name_variants(self) -> None:
        """Predictors go by the same names as in any other file of genotypes."""
        self.variants = raw_variants(self.names[_N_PEDIGREE:], self.source)
        if self.reading.role == "predictors":
            self.variants = without_alleles(self.variants)
            spelt = dict(zip(self.names[_N_PEDIGREE:], self.variants.names, strict=True))
            self.names[_N_PEDIGREE:] = self.variants.names
            columns = self.reading.columns and [spelt.get(x, x) for x in self.reading.columns]
            self.reading = replace(self.reading, columns=columns)

    def frame(self) -> pd.DataFrame:
        """A row for each sample."""
        index_at = self._index_at()
        labels = None if index_at is None else self._labels(index_at)
        columns = self._without_row_labels(index_at)
        if self.reading.transpose and labels is not None:
            return self._transposed(columns, labels)
        if self.reading.transpose:
            return self._transposed(columns, pd.RangeIndex(len(self.body.lines)))
        frame = self._as_stored(self._without_annotation(columns))
        return frame if labels is None else self._without_summaries(frame.set_axis(labels))

    def _used_columns(self) -> list[int]:
        """Empty columns without a name are left out. Only the first may have values but no name."""
        unnamed = [at for at, name in enumerate(self.names) if not name]
        self.body.load(unnamed)
        filled = {at for at in unnamed if any(self.body.text(at))}
        columns = [at for at, name in enumerate(self.names) if name or at in filled]
        if not columns:
            raise GrpmultiError(f"{self.source} is empty. Expected a header, and rows under it.")
        if nameless := sorted(filled - {columns[0]}):
            raise GrpmultiError(
                f"Column {nameless[0] + 1} of {self.source} has values, but no name on line "
                f"{self.head.line}. Name it, or give the header's line with ",
                Option("header"),
                ".",
            )
        return columns

    @cached_property
    def _candidates(self) -> NameColumns:
        text = frozenset([*self.reading.text, *(self.reading.columns or ())])
        return NameColumns(self.names, self.columns, self.body, text, self.source)

    def _index_at(self) -> int | None:
        for name in self.reading.index_names:
            if name in self.names:
                return self.names.index(name)
        if self.layout and not self.layout.has_row_names:
            return None
        if self.reading.index is not None and not (self.reading.index and self.layout):
            return self.columns[0] if self.reading.index else None
        for key in self.layout.row_names if self.layout else ():
            if isinstance(key, int) or key in self.names:
                return key if isinstance(key, int) else self.names.index(key)
        if self.reading.index:
            return self.columns[0]
        if self.head.annotation_rows and not self.reading.transpose:
            return None  # R/qtl starts with a phenotype
        candidates = self._candidates
        if self.reading.transpose and self.names[0] in self.reading.samples and candidates.headed:
            return candidates.headed[0]
        return candidates.of_features() if self.reading.transpose else candidates.of_samples()

    def _labels(self, at: int) -> pd.Index:
        labels = self.body.text(at)
        if "" in labels:
            raise GrpmultiError(
                f"{self.body.place(labels.index('')).capitalize()} of {self.source} has no row "
                "name. Give it one, or remove the line if it holds units or a remark.",
                *self._other_index(at),
            )
        if self.layout and self.layout.name == TRAW and self.reading.transpose:
            fields = [self.body.text(at) for at in (0, 3, 4, 5)]
            self.variants = traw_variants(labels, fields, self.source)
            labels = self.variants.names.tolist()
        elif self.layout and self.layout.name == PHENOTYPE_BED and self.reading.transpose:
            strands = [at for at, name in enumerate(self.names) if name.lower() in _STRANDS]
            keys = zip(
                ("chromosome", "chromStart", "end", "strand"), (0, 1, 2, *strands), strict=False
            )
            self.places = pd.DataFrame({key: self.body.text(at) for key, at in keys}, labels)
        elif self.layout and self.layout.has_families and at < 2:
            families = self.body.text(0) if at and self.names[0].lstrip("#") in _FAMILIES else None
            sources = self.body.text(at + 1) if self.names[at + 1 : at + 2] == ["SID"] else None
            labels = sample_names(families, labels, sources)
        if self.reading.transpose and not are_distinct(labels):
            refuse_repeats(labels, f"The column of names in {self.source}", *self._other_index(at))
        return pd.Index(
            labels,
            name=self.names[at].lstrip("#" * bool(self.layout and self.layout.has_families))
            or None,
        )

    def _other_index(self, at: int) -> Message:
        others = [self.names[other] for other in self._candidates.others(at) if self.names[other]]
        return (" Or take the names from ", Option("index", others[0]), ".") if others else ()

    def _without_row_labels(self, index_at: int | None) -> list[int]:
        first, columns = self.columns[0], [at for at in self.columns if at != index_at]
        if first == index_at:
            return columns
        if not self.names[first]:
            if are_row_numbers(self.body.text(first)):
                return columns[1:]
            self.names[first] = _UNHEADED
            return columns
        was_guessed = index_at is not None and not self.reading.index_names and not self.layout
        is_headed = was_guessed and first in self._candidates.headed
        is_headed &= self.names[first] not in self.reading.labels
        if is_headed and not are_distinct(self.body.text(first)):
            self.left_out.append(self.names[first])  # it repeats, and gave way to one that does not
            return columns[1:]
        return columns

    def _is_annotation(self, at: int) -> bool:
        by_layout = self.layout is not None and self.layout.is_annotation(self.names[at])
        if kinds := self.head.kinds:
            wanted = set(_KINDS_OF.get(self.reading.role or "", "")) & set(kinds)
            return kinds[at] not in (wanted or "DCPB")
        if self.reading.role == "responses" and lists_samples_of_set(self.source):
            by_layout |= self.names[at] == "SEX"
        return by_layout or at < self.head.n_annotation_columns

    def _without_annotation(self, columns: list[int]) -> list[int]:
        if self.reading.columns is not None:
            by_name = {self.names[at]: at for at in columns}
            return [by_name[name] for name in self._chosen(by_name)]
        # A table of genes that is read as it is stored keeps the genes' annotation.
        describes_samples = self.layout is not None and not self.layout.features_in_rows
        wanted = {
            *self.reading.text,
            *self.reading.needed,
            *self.reading.labels,
            *self.reading.numbers,
        }
        return self._leave_out(
            columns,
            [
                name not in wanted
                and bool(
                    SUMMARY_COUNT.fullmatch(name) or (describes_samples and self._is_annotation(at))
                )
                for at, name in zip(columns, map(self.names.__getitem__, columns), strict=True)
            ],
        )

    def _leave_out(self, columns: list[int], flags: list[bool]) -> list[int]:
        self.left_out += [self.names[at] for at, flag in zip(columns, flags, strict=True) if flag]
        return [at for at, flag in zip(columns, flags, strict=True) if not flag]

    def _without_summaries(self, frame: pd.DataFrame) -> pd.DataFrame:
        labels = frame.index.tolist()
        found = [name for name in labels if isinstance(name, str) and SUMMARY_COUNT.fullmatch(name)]
        self.left_out += found
        if is_total(str(labels[-1])):
            warn(f"The last row of {self.source} is {labels[-1]!r}. Remove it if it is a summary.")
        return frame.drop(index=found) if found else frame

    def _as_stored(self, columns: list[int]) -> pd.DataFrame:
        text = {*self.reading.text, *self.reading.labels, *self.head.categories, _UNHEADED}
        # Among numbers, a lone minus is a missing one.
        strands = [at for at in columns if self.names[at].lower() in _STRANDS]
        text |= {self.names[at] for at in strands if {"-", "−"} & set(self.body.text(at))}
        wordy = [at for at in columns if at in self.body.wordy or self.names[at] in text]
        self.body.load(wordy)
        for at in wordy:
            if self.names[at] not in text and not self._is_annotation(at):
                check_text_column(self.body, at, self.names[at], self.source, is_sample=False)
        numeric = sorted(set(columns) - set(wordy)) if wordy else columns
        frame = self._numbers(numeric)
        if not wordy:
            return frame
        words = pd.DataFrame({self.names[at]: self._words(at) for at in wordy})
        return pd.concat([frame, words], axis=1)[[self.names[at] for at in columns]]

    def _numbers(self, columns: list[int]) -> pd.DataFrame:
        if self.reading.decimal is None and columns:
            warn_of_thousands(self.body, columns, self.names, self.source)
        names = [self.names[at] for at in columns]
        return pd.DataFrame(self.body.numbers(columns), columns=names, copy=False)

    def _words(self, at: int) -> list[str | float]:
        cells = self.body.text(at)
        kept = {cell: cell for cell in set(cells) if not self.body.reader.is_missing_text(cell)}
        # pandas writes the batches 1 and 2 as 1.0 and 2.0 as soon as one is missing.
        if all(re.fullmatch(r"\d+\.0", cell) for cell in kept):
            kept = {cell: cell.removesuffix(".0") for cell in kept}
        return [kept.get(cell, np.nan) for cell in cells]

    def _transposed(self, columns: list[int], labels: pd.Index) -> pd.DataFrame:
        if self.layout and self.layout.one_sample:
            raise GrpmultiError(
                f"{self.source} holds {self.layout.name} of one sample, so its columns are not "
                "samples. Put one column from each sample's file side by side in a table."
            )
        named = [at for at in columns if self._could_be_sample(at)]
        text = [*self.reading.text, *self.reading.labels]
        frame = with_text_rows(self.body, named, labels, text, self.source) if named else None
        if frame is None:
            frame = self._transposed_numbers(columns, labels)
        else:
            self._leave_out(columns, [not self._could_be_sample(at) for at in columns])
            frame.index = pd.Index([self.names[at] for at in named])
        if self.layout and self.layout.has_families:
            frame.index = without_families(frame.index.tolist())
        return frame if self.reading.columns is None else frame[self._chosen(frame.columns)]

    def _transposed_numbers(self, columns: list[int], labels: pd.Index) -> pd.DataFrame:
        self.body.load(self.body.wordy.intersection(columns))
        samples = self._leave_out(columns, [not self._is_sample(at) for at in columns])
        if not samples:
            raise GrpmultiError(
                f"{self.source} has no column of numbers to transpose. Check ",
                Option("decimal"),
                ".",
            )
        frame = self._without_summaries(self._numbers(samples).set_axis(labels))
        suspects = frame.columns[frame.iloc[:100].isna().all().to_numpy()]
        if empty := [name for name in suspects if frame[name].isna().all()]:
            warn(
                f"In {self.source}, every value is missing under {examples(empty)}. Remove such a "
                "column if it is no sample."
            )
        return frame.T.rename_axis(index=None, columns=None)

    def _chosen(self, present: Collection[str]) -> list[str]:
        beside = [name for name in (*self.reading.labels, *self.reading.numbers) if name in present]
        return chosen([*(self.reading.columns or ()), *beside], present, self.source)

    def unused_clusters(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Columns such as the subject that the frame lacks, since a model should know of them."""
        if self.reading.transpose or len(frame) != len(self.body.lines):
            return frame.iloc[:, :0]
        places = [at for at in self.columns if names_clusters(self.names[at])]
        places = [at for at in places if self.names[at] not in (frame.index.name, *frame.columns)]
        self.body.load(places)
        return pd.DataFrame({self.names[at]: self._words(at) for at in places}, frame.index)

    def _could_be_sample(self, at: int) -> bool:
        name = self.names[at]
        if self._is_annotation(at) or name in (*self.reading.text, _UNHEADED):
            return False
        # Where a specification lists the annotation, a sample may have any name.
        is_listed = self.head.n_annotation_columns > 0 or name in self.reading.samples
        return is_listed or not (is_annotation(name) or is_total(name) or is_identifier(name))

    def _is_sample(self, at: int) -> bool:
        if not self._could_be_sample(at):
            return False
        if at in self.body.wordy:
            check_text_column(self.body, at, self.names[at], self.source, is_sample=True)
        return at not in self.body.wordy


def chosen(wanted: Collection[str], present: Collection[str], source: str) -> list[str]:
    for name in wanted:
        if name not in present:
            hint = suggestion(name, present) or f" It has {examples(present)}."
            raise GrpmultiError(f"{source} has no column {name!r} of data.{hint}")
    return list(dict.fromkeys(wanted))
