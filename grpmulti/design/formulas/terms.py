"""Terms: products of factors, where a factor is a column's label or an expression."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from enum import StrEnum
from itertools import chain
from typing import NamedTuple


@dataclass(frozen=True)
class Expression:
    """A checked call, such as log(x)."""

    name: str  # as shown to the user
    code: str  # with _0, _1, ... in place of the columns
    sources: tuple[Hashable, ...]


Term = tuple[Hashable, ...]


class OverTime(StrEnum):
    """Model files hold the values."""

    SLOPE = "slope"
    CORRELATED = "correlated slope"  # with the subject's intercept
    SERIAL = "serial"


class TimeTerm(NamedTuple):
    """A random term that changes along a column, within each cluster of some labels."""

    kind: OverTime
    column: Hashable
    labels: Term
    has_nugget: bool = True  # or else serial correlation is all of the noise

    @property
    def name(self) -> str:
        name = f"{self.column} | {term_name(self.labels)}"
        return f"ar1({name})" if self.kind is OverTime.SERIAL else name


def term_key(term: Term) -> Hashable:
    """Equal for a:b and b:a."""
    return term if len(term) < 2 else frozenset(term)


def is_column(term: Term) -> bool:
    return len(term) == 1 and type(term[0]) is not Expression


def factor_name(factor: Hashable) -> Hashable:
    return factor.name if type(factor) is Expression else factor


def term_name(term: Term) -> Hashable:
    if len(term) == 1:
        return factor_name(term[0])
    return ":".join(str(factor_name(factor)) for factor in term)


def sources_of(terms: Iterable[Term]) -> list[Hashable]:
    """The columns that the terms read, each once."""
    factors = list(chain.from_iterable(terms))
    if Expression in set(map(type, factors)):
        nested = (each.sources if isinstance(each, Expression) else [each] for each in factors)
        factors = list(chain.from_iterable(nested))
    return list(dict.fromkeys(factors))
