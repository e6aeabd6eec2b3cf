"""Variants: their names, places and alleles, and how to find them among others."""

import re
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.base.arrays import Flags, Indices
from grpmulti.base.errors import count, examples, warn
from grpmulti.base.places import Places
from grpmulti.data.genome.alleles import NO_ALLELES, UNLIKE, UNSEEN, orientation
from grpmulti.data.genome.chromosomes import chromosome_name, matched_chromosomes

FIELDS = ["chromosome", "position", "counted_allele", "other_allele"]
# PLINK's .raw files add the counted allele to each name, and on request the other one.
WITH_BASES = re.compile(r"(.+)_([ACGT]+|[.0])(?:\(/(.+)\))?")
WITH_ANY_ALLELE = re.compile(r"(.+)_(?!HET$)(<.+>|[^_(]+)(?:\(/(.+)\))?")
_PLACE_IN_NAME = re.compile(r"(\w{1,6}?)[:_](\d+)(?:[:_][ACGT.]+[:_][ACGT.]+.*)?")


@dataclass(frozen=True, eq=False)
class Variants:
    """`table` has the `FIELDS` by name, as a file states them, and a `ploidy` if any is above 2."""

    table: pd.DataFrame
    cross: dict[str, Any] | None = None  # how a cross was read. Its table flags those `in_males`

    @classmethod
    def named(
        cls, ids: Any, fields: pd.DataFrame, source: str, lengths: Mapping[int, Any] | None = None
    ) -> "Variants":
        """One whose identifier is "." or repeats is named chromosome:position:allele:allele.

        `lengths` tell those apart that differ in nothing else, as two deletions <DEL> may.
        """
        fields, names = fields.reset_index(drop=True), pd.Series(ids, dtype=object)
        if (unclear := names.duplicated(keep=False) | (names == ".")).any():
            own = fields.loc[unclear, FIELDS].astype(str)
            names = names.mask(unclear, own.chromosome.str.cat(own[FIELDS[1:]], sep=":"))
        if lengths:
            alike = names[names.duplicated(keep=False) & names.index.isin(list(lengths))]
            names[alike.index] = [f"{name}:{lengths[at]}" for at, name in alike.items()]
        if (again := names.duplicated()).any():
            warn(
                f"{source} lists {count(int(again.sum()), 'variant')} again, with the same place "
                f"and alleles: {examples(names[again].unique(), 3)}. Each repeat is kept, with #2 "
                "or so after its name. To remove them, use bcftools norm or plink2 --rm-dup."
            )
            names = names.mask(again, names + "#" + (names.groupby(names).cumcount() + 1).map(str))
        return cls(fields.set_axis(pd.Index(names.to_numpy())))

    @classmethod
    def of(cls, names: Sequence[Hashable], alleles: Any, places: Places | None) -> "Variants":
        """From a model's columns. `alleles` are pairs, or None."""
        pairs = pd.Categorical([NO_ALLELES] * len(names) if alleles is None else alleles)
        split = np.array([pair.split("/", 1) for pair in pairs.categories], dtype=object)
        place: list[Any] = ["0", 0]
        if places is not None and places.unit == "bp":
            chromosome = np.array([*places.chromosome_names, "0"], dtype=object)[places.chromosome]
            place = [chromosome, np.nan_to_num(places.position)]
        fields = dict(zip(FIELDS, [*place, *split.reshape(-1, 2)[pairs.codes].T], strict=True))
        return cls(pd.DataFrame(fields, pd.Index(names, dtype=object, tupleize_cols=False)))

    @classmethod
    def from_names(cls, names: Sequence[Hashable], pattern: re.Pattern[str]) -> "Variants":
        """With the alleles that names such as rs1_A end in."""
        found = [isinstance(name, str) and pattern.fullmatch(name) for name in names]
        pairs = [f"{each[2]}/{each[3] or '.'}" if each else NO_ALLELES for each in found]
        return cls.of(names, pairs, None)

    def __len__(self) -> int:
        return len(self.table)

    @property
    def names(self) -> pd.Index:
        return self.table.index

    def take(self, rows: Indices | Flags) -> "Variants":
        return Variants(self.table.iloc[rows], self.cross)

    @cached_property
    def alleles(self) -> np.ndarray:
        """Each as "counted/other". Equal pairs share their text."""
        pairs = pd.Categorical(self.table.counted_allele + "/" + self.table.other_allele)
        return np.asarray(pairs.categories.to_numpy(dtype=object)[pairs.codes])

    @property
    def ploidy(self) -> np.ndarray:
        return np.asarray(self.table.get("ploidy", np.full(len(self), 2)), dtype=float)

    @cached_property
    def placed(self) -> Flags:
        """PLINK writes 0 for an unknown chromosome or position, and a negative one to exclude."""
        return np.asarray((self.table.position > 0) & (self.table.chromosome != "0"))

    @property
    def positions(self) -> pd.DataFrame:
        """A map, with NaN for a position that is none."""
        places = self.table[["chromosome", "position"]]
        return places.assign(position=places.position.where(self.placed))

    @cached_property
    def stems(self) -> list[Hashable]:
        """The names, less any counted allele at their end."""
        pairs = zip(self.names.tolist(), self.table.counted_allele.tolist(), strict=True)
        found = ((name, WITH_ANY_ALLELE.fullmatch(str(name)), counted) for name, counted in pairs)
        return [each[1] if each and each[2] == counted else name for name, each, counted in found]

    def find(self, names: Sequence[Hashable]) -> Indices:
        """Where each name is, with or without an allele at its end; or -1."""
        return self._by_name(Variants.from_names(names, WITH_ANY_ALLELE), alike_only=True)

    def matching(self, others: "Variants") -> Indices:
        """Where each of the others is, by its name or else by its place and alleles; or -1."""
        found = self._by_name(others, alike_only=False)
        if (lacking := found < 0).any():
            free = np.setdiff1d(np.arange(len(self)), found)
            found[lacking] = np.append(free, -1)[self.take(free)._by_place(others.take(lacking))]
        return found

    def _by_name(self, others: "Variants", alike_only: bool) -> Indices:
        found = self.names.get_indexer(others.names).astype(np.int64)
        if not len(lacking := np.flatnonzero(found < 0)):
            return found
        by_stem: dict[Hashable, int] = {}
        for at, stem in enumerate(self.stems):
            by_stem[stem] = -1 if stem in by_stem else at
        rest = others.take(lacking)
        for at, name, stem, pair in zip(
            lacking.tolist(), rest.names, rest.stems, rest.alleles, strict=True
        ):
            if name in by_stem:
                found[at] = by_stem[name]
            elif (own := by_stem.get(stem, -1)) >= 0 and self.alleles[own] != NO_ALLELES:
                is_unlike = orientation(self.alleles[own], pair) == UNLIKE
                found[at] = -1 if alike_only and is_unlike else own
        return found

    def _by_place(self, others: "Variants") -> Indices:
        ours, theirs = self._known_places(), others._known_places()
        ends = (each.groupby("chromosome").position.max().to_dict() for each in (ours, theirs))
        spelt = matched_chromosomes(*ends)
        at_place, found = defaultdict(list), np.full(len(others), -1)
        for at, chromosome, position in ours[ours.position.isin(theirs.position)].itertuples():
            at_place[chromosome, position].append(at)
        for at, chromosome, position in theirs.itertuples():
            pair = others.alleles[at]
            alike = [
                own
                for own in at_place.get((spelt.get(chromosome), position), ())
                if orientation(self.alleles[own], pair) != UNLIKE
                and not _are_rivals(str(self.names[own]), str(others.names[at]))
            ]
            # At one place, A/AT and AT/A are an insertion and a deletion.
            alike = [own for own in alike if self.alleles[own] == pair] or alike
            if len(alike) == 1 and not set(pair.split("/")) <= set(UNSEEN):
                found[at] = alike[0]
        return found

    def _known_places(self) -> pd.DataFrame:
        """By number. Without a place, a name such as 1:12345:A:G gives one."""
        places = self.table[["chromosome", "position"]].reset_index(drop=True)
        rest, stems = np.flatnonzero(~self.placed), self.take(~self.placed).stems
        spelt = {
            at: (each[1], int(each[2]))
            for at, stem in zip(rest.tolist(), stems, strict=True)
            if (each := _PLACE_IN_NAME.fullmatch(str(stem)))
        }
        more = pd.DataFrame(list(spelt.values()), list(spelt), places.columns)
        places = pd.concat([places[self.placed], more] if spelt else [places[self.placed]])
        plain = {name: chromosome_name(name) for name in places.chromosome.unique()}
        return places.assign(chromosome=places.chromosome.map(plain))


def _are_rivals(first: str, second: str) -> bool:
    """Two names from one catalogue, such as rs1 and rs2, are two variants wherever they lie."""
    patterns = {re.sub(r"\d+", "0", name) for name in (first, second)}
    return len(patterns) == 1 and not _PLACE_IN_NAME.fullmatch(first)
