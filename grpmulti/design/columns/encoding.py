"""The recipe that turns source columns into the numeric columns of one side of the model."""

import math
from collections import Counter
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, product
from typing import Any

import numpy as np

from grpmulti.base.arrays import Flags, Floats, Indices
from grpmulti.base.errors import GrpmultiError, examples
from grpmulti.base.memory import require_memory
from grpmulti.design.columns.factors import Factor, learn_factor
from grpmulti.design.formulas.expressions import called_functions
from grpmulti.design.formulas.limits import MOST_PRODUCTS
from grpmulti.design.formulas.terms import Expression, Term, sources_of, term_key, term_name
from grpmulti.design.formulas.transforms import Functions
from grpmulti.design.standardize import measured_means
from grpmulti.design.tables.table import Table

# The columns to multiply, each as (position among the factors, column of that factor).
Recipe = tuple[tuple[int, int], ...]


@dataclass(frozen=True, eq=False)
class Crossing:
    """Columns that are others times a covariate. They need no recipe, so there may be millions."""

    moderators: "Encoder"  # of those covariates. A table has their values
    main: Indices  # (columns,): the column that each multiplies, or else itself
    by: Indices  # (columns,): the moderator's column, or -1

    def take(self, columns: Indices) -> "Crossing":
        """Of some columns, among which each product follows its main column as it does here."""
        main = np.arange(len(columns)) - (columns - self.main[columns])
        return Crossing(self.moderators, main, self.by[columns])


@dataclass(frozen=True, eq=False)
class Encoder:
    """Gives the columns `names`. A `plain` one is the source column of that name."""

    names: list[Hashable]
    recipes: dict[int, Recipe]
    factors: list[Factor]
    text_sources: frozenset[Hashable]
    functions: Functions
    fills: Floats | None = None  # for the gaps of each column without a recipe
    alleles: list[str] | None = None  # of each column of genotypes, as "counted/other"
    crossing: Crossing | None = None
    cross: dict[str, Any] | None = None  # the arguments with which a cross's genotypes were read

    @property
    def is_main(self) -> Flags:
        """(columns,): False for the products of a `Crossing`."""
        return self.crossing.by < 0 if self.crossing else np.ones(len(self.names), dtype=bool)

    @property
    def main_names(self) -> list[Hashable]:
        return list(compress(self.names, self.is_main)) if self.crossing else self.names

    def from_main(self, values: np.ndarray) -> np.ndarray:
        """For each column, the value of its main column."""
        if self.crossing is None:
            return values
        return np.asarray(values[(np.cumsum(self.is_main) - 1)[self.crossing.main]])

    def is_plain(self, column: int) -> bool:
        return column not in self.recipes and (not self.crossing or self.crossing.by[column] < 0)

    def parts(self, column: int) -> list[tuple[Factor, int]]:
        """The factors that a column is the product of, each with the one of its own that counts."""
        if (crossing := self.crossing) and crossing.by[column] >= 0:
            main, by = int(crossing.main[column]), int(crossing.by[column])
            return self.parts(main) + crossing.moderators.parts(by)
        own = [(self.factors[factor], part) for factor, part in self.recipes.get(column, ())]
        return own or [(Factor(self.names[column], [""]), 0)]

    def factor_names(self, column: int) -> list[Hashable]:
        if self.is_plain(column):
            return [self.names[column]]
        return [factor.name for factor, _ in self.parts(column)]

    def term_name(self, column: int) -> Hashable:
        return term_name(tuple(self.factor_names(column)))

    def attach_moderators(self, table: Table, covariates: Table) -> Table:
        if self.crossing is None:
            return table
        return replace(table, moderators=self.crossing.moderators.encode(covariates))

    @property
    def moderator_sources(self) -> list[Hashable]:
        moderators = self.crossing.moderators if self.crossing else None
        return moderators.sources(range(len(moderators.names))) if moderators else []

    def only(self, columns: Sequence[int]) -> "Encoder":
        """For an encoder without products."""
        recipes = {at: self.recipes[old] for at, old in enumerate(columns) if old in self.recipes}
        names = [self.names[column] for column in columns]
        return replace(self, names=names, recipes=recipes, fills=None, alleles=None)

    @cached_property
    def called_sources(self) -> dict[Hashable, str]:
        """The alleles of the columns that held calls such as AG. New rows may have dosages."""
        if self.alleles is None or not self.text_sources:
            return {}
        pairs = zip(self.names, self.alleles, strict=True)
        return {name: pair for name, pair in pairs if name in self.text_sources}

    def sources(self, columns: Sequence[int]) -> list[Hashable]:
        """The source columns that these columns are made from, apart from any moderators."""
        if self.crossing:
            columns = self.crossing.main[list(columns)].tolist()
        return sources_of(
            tuple(self.factors[factor].source for factor, _ in self.recipes[column])
            if column in self.recipes
            else (self.names[column],)
            for column in columns
        )

    def encode(self, table: Table, columns: Sequence[int] | None = None) -> Floats:
        """An (n, columns) matrix. It may be the table's own, so it must not be written to."""
        if (crossing := self.crossing) is None:
            return self._filled(table, columns)
        assert table.moderators is not None
        wanted = slice(None) if columns is None else list(columns)
        (main, slot), by = (
            np.unique(crossing.main[wanted], return_inverse=True),
            crossing.by[wanted],
        )
        require_memory(len(table) * len(by), "The table of interactions", "Use fewer predictors.")
        rows = np.ascontiguousarray(self._filled(table, main.tolist()).T)[slot]
        for column, values in enumerate(table.moderators.T):
            np.multiply(rows, values, rows, where=(by == column)[:, None])
        return rows.T

    def _filled(self, table: Table, columns: Sequence[int] | None) -> Floats:
        matrix = self._with_gaps(table, columns)
        if self.fills is None or not np.isnan(matrix.sum()):
            return matrix
        fills = self.fills if columns is None else self.fills[list(columns)]
        matrix = matrix.copy("K") if matrix is table.numbers else matrix
        np.copyto(matrix, fills, where=np.isnan(matrix))
        return matrix

    def filling(self, table: Table) -> "Encoder":
        """The same columns, with each gap filled by the mean of these rows."""
        filled = replace(self, factors=[f.filling(table, self.functions) for f in self.factors])
        main = self.crossing.main.tolist() if self.crossing else None
        return replace(filled, fills=np.nan_to_num(measured_means(filled._with_gaps(table, main))))

    def _with_gaps(self, table: Table, columns: Sequence[int] | None) -> Floats:
        if columns is None:
            if not self.recipes and self.names == list(table.positions):
                return table.numbers
            columns = range(len(self.names))
        if not self.recipes:
            return table.columns([self.names[column] for column in columns])
        require_memory(len(table) * len(columns), "The table of terms", "Use fewer terms.")
        matrix = np.ones((len(table), len(columns)), order="F")
        encoded: dict[int, Floats] = {}
        for slot, column in enumerate(columns):
            if column not in self.recipes:
                matrix[:, slot] = table[self.names[column]]
            for factor, part in self.recipes.get(column, ()):
                if factor not in encoded:
                    encoded[factor] = self.factors[factor].encode(table, self.functions)
                matrix[:, slot] *= encoded[factor][:, part]
        return matrix

    def own_functions(self) -> set[str]:
        """The names of the user's functions that these columns call."""
        calls = (factor.source for factor in self.factors if isinstance(factor.source, Expression))
        return set().union(*map(called_functions, calls)) & set(self.functions)

    def relearned(self, table: Table) -> "Encoder":
        """The same columns, with transforms learned from these rows alone."""
        new = replace(self, factors=[f.relearned(table, self.functions) for f in self.factors])
        return new if self.fills is None else new.filling(table)

    def check_types(self, table: Table) -> None:
        """Refuse new data in which text has turned into numbers, or the reverse."""
        for label in table.labels:
            if (label in table.text) == (
                label in self.text_sources
            ) or label in self.called_sources:
                continue
            present = [
                value for value in table[label].tolist() if value == value and value is not None
            ]
            if present:
                was, now = ("numeric", "text") if label in table.text else ("text", "numbers")
                raise GrpmultiError(
                    f"Column {examples([label])} was {was} in training, but now holds {now} "
                    f"such as {examples(dict.fromkeys(present), 3)}. Give it its training type."
                )


def learn_encoder(
    terms: Sequence[Term], table: Table, functions: Functions, also_in_model: Collection[Term] = ()
) -> tuple[Encoder, Indices]:
    """The encoder of some terms, and how many columns each term gives."""
    if not (table.text or table.categories) and terms == list(zip(table.positions)):
        plain = Encoder(list(table.positions), {}, [], frozenset(), functions)  # the usual case
        return plain, np.ones(len(terms), dtype=np.int64)
    names: list[Hashable] = []
    recipes: dict[int, Recipe] = {}
    factors: list[Factor] = []
    position_of: dict[Hashable, int] = {}
    widths = np.ones(len(terms), dtype=np.int64)
    categorical = table.text.keys() | table.categories.keys()
    present: set[Hashable] = set()
    for index, term in enumerate(terms):
        if len(term) == 1 and type(term[0]) is not Expression and term[0] not in categorical:
            names.append(term[0])
            continue
        present = present or {(), *map(term_key, terms), *map(term_key, also_in_model)}
        choices = []
        for source in term:
            if source not in position_of:
                position_of[source] = len(factors)
                factors.append(learn_factor(source, table, functions))
            # R's rule: contrasts where the term without this factor is in the model too.
            reduced = term_key(tuple(other for other in term if other is not source)) in present
            position = position_of[source]
            choices.append([(position, part) for part in factors[position].columns(reduced)])
        width = math.prod(map(len, choices))
        if len(recipes) + width > MOST_PRODUCTS:
            raise GrpmultiError(
                f"Transforms, categoricals and interactions give over {MOST_PRODUCTS:,} columns, "
                "the limit. Use fewer of them, or categoricals with fewer levels."
            )
        widths[index] = width
        for backwards in product(*reversed(choices)):  # the first factor varies fastest
            recipes[len(names)] = recipe = backwards[::-1]
            names.append(":".join(f"{factors[f].name}{factors[f].suffixes[c]}" for f, c in recipe))
    if recipes and len(set(names)) < len(names):
        clashes = [name for name, times in Counter(names).items() if times > 1]
        raise GrpmultiError(
            f"Two different terms would both be named {examples(clashes)}. Rename the column."
        )
    return Encoder(names, recipes, factors, frozenset(table.text), functions), widths
