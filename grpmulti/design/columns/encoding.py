"""The recipe that turns source columns into the numeric columns of one side of the model."""

import math
from collections import Counter
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.base.errors import GrpmultiError, examples
from grpmulti.base.memory import require_memory
from grpmulti.design.columns.factors import Factor, learn_factor
from grpmulti.design.formulas.expressions import called_functions
from grpmulti.design.formulas.limits import MOST_PRODUCTS
from grpmulti.design.formulas.terms import Expression, Term, sources_of, term_key
from grpmulti.design.formulas.transforms import Functions
from grpmulti.design.standardize import measured_means
from grpmulti.design.tables.table import Table

# The columns to multiply, each as (position among the factors, column of that factor).
Recipe = tuple[tuple[int, int], ...]


@dataclass(frozen=True, eq=False)
class Encoder:
    """Gives the columns `names`. One without a recipe is the source column of that name."""

    names: list[Hashable]
    recipes: dict[int, Recipe]
    factors: list[Factor]
    text_sources: frozenset[Hashable]
    functions: Functions
    fills: Floats | None = None  # for the gaps of each column without a recipe
    alleles: list[str] | None = None  # of each column of genotypes, as "counted/other"

    @cached_property
    def called_sources(self) -> dict[Hashable, str]:
        """The alleles of the columns that held calls such as AG. New rows may have dosages."""
        if self.alleles is None or not self.text_sources:
            return {}
        pairs = zip(self.names, self.alleles, strict=True)
        return {name: pair for name, pair in pairs if name in self.text_sources}

    def sources(self, columns: Sequence[int]) -> list[Hashable]:
        """The source columns that these columns are made from."""
        return sources_of(
            tuple(self.factors[factor].source for factor, _ in self.recipes[column])
            if column in self.recipes
            else (self.names[column],)
            for column in columns
        )

    def encode(self, table: Table, columns: Sequence[int] | None = None) -> Floats:
        """An (n, columns) matrix. It may be the table's own, so it must not be written to."""
        matrix = self._with_gaps(table, columns)
        if self.fills is None or not np.isnan(matrix.sum()):
            return matrix
        fills = self.fills if columns is None else self.fills[list(columns)]
        return np.where(np.isnan(matrix), fills, matrix)

    def filling(self, table: Table) -> "Encoder":
        """The same columns, with each gap filled by the mean of these rows."""
        filled = replace(self, factors=[f.filling(table, self.functions) for f in self.factors])
        return replace(filled, fills=np.nan_to_num(measured_means(filled._with_gaps(table, None))))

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
