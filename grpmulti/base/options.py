"""The options of a fit, declared once.

The model, resampling, the scikit-learn wrapper and the command line all take their names,
defaults, checks and help from `Options`.
"""

import inspect
import math
import textwrap
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

import numpy as np

from grpmulti.base.arguments import check_number, check_whole_number
from grpmulti.base.errors import GrpmultiError, Option, check_choice, examples, suggestion

Function = TypeVar("Function", bound=Callable[..., Any])

METHOD_NAMES = {"sess": "SeSS", "sccs": "SCCS", "adaptive": "Adaptive", "bayes": "Bayes"}


@dataclass(frozen=True)
class Rule:
    """What an option is for, and which values it takes."""

    purpose: str
    kind: type = float
    choices: Collection[str] = ()
    low: int = 0
    high: float = math.inf
    word: str | None = None  # that may stand in for a number
    averaging: bool = False  # whether it belongs to model averaging, and not to the searches

    @property
    def type_name(self) -> str:
        """As numpydoc writes it."""
        if self.choices:
            return f"{{{', '.join(map(repr, self.choices))}}}"
        return self.kind.__name__ + f" or {self.word!r}" * bool(self.word)

    def check(self, name: str, value: object) -> None:
        if self.choices:
            check_choice(name, value, self.choices)
        elif self.word is not None and isinstance(value, str):
            if value != self.word:
                raise GrpmultiError(f"{name} must be {self.word!r} or a number, not {value!r}.")
        elif self.kind is bool:
            if not isinstance(value, bool | np.bool_):
                raise GrpmultiError(f"{name} must be True or False, not {value!r}.")
        elif self.kind is int:
            check_whole_number(name, value, self.low)
        else:
            check_number(name, value, self.low, self.high)


def _option(default: object, purpose: str, **rule: Any) -> Any:
    return field(default=default, metadata={"rule": Rule(purpose, **rule)})


@dataclass(frozen=True)
class Options:
    """The options of one fit, checked. A default of None means that the fit works it out."""

    method: str = _option(
        "sess",
        "'sess' (Liang and Yang) searches a block row by row; 'sccs' (Luo and Chen 2020) searches "
        "it whole; 'adaptive' starts from SCCS, learns how dense each block is, and then adds, "
        "drops and swaps over all predictors. The EBIC's settings shape only its start. "
        "'bayes' averages over models, and gives each entry a probability.",
        choices=METHOD_NAMES,
    )
    lambda1: float = _option(1, "The weight of EBIC's penalty on the number of entries.")
    lambda2: float = _option(1, "The weight of EBIC's penalty on the choice of entries.")
    gamma: float | None = _option(
        None,
        "EBIC's gamma. The default, about 1 - ln n / (2 ln pq), allows for all possible links.",
    )
    threshold: float | None = _option(
        None,
        "After the search, drop entries whose t is smaller than threshold * sqrt(2 ln p). The "
        "default is 1 for SeSS and 0 otherwise.",
    )
    criterion: str = _option(
        "response",
        "Whether EBIC's fit term sums over each 'response' or, as printed, each 'group'.",
        choices=("response", "group"),
    )
    score: str = _option(
        "calibrated",
        "'calibrated' ranks blocks of different sizes fairly; 'trace' is the paper's score.",
        choices=("calibrated", "trace"),
    )
    patience: int | None = _option(
        None,
        "How many blocks may yield no entry before the next such block ends the search. By default "
        "the search goes on from the first such block, but only to overwhelming links.",
        kind=int,
    )
    shrinkage: float = _option(
        0,
        "Shrinks weak coefficients towards zero, for better predictions from noisy data. 1 is the "
        "natural amount. It does not change the selection.",
    )
    fdr: float = _option(
        0.05,
        "For 'bayes': the share of the entries that may be false, on average.",
        high=1,
        averaging=True,
    )
    chains: int = _option(
        4,
        "For 'bayes': the number of independent runs that start together.",
        kind=int,
        low=1,
        averaging=True,
    )
    sweeps: int | None = _option(
        None,
        "For 'bayes': the length of each chain. By default the chains run, and more are added, "
        "until the findings are settled.",
        kind=int,
        low=10,
        averaging=True,
    )
    factors: int | str = _option(
        "auto",
        "For 'bayes': the number of hidden factors that the responses share.",
        kind=int,
        word="auto",
        averaging=True,
    )
    background: bool = _option(
        True,
        "For 'bayes': whether all predictors may have tiny effects, beside the entries.",
        kind=bool,
        averaging=True,
    )
    seed: int = _option(
        0, "For 'bayes': the same seed gives the same result.", kind=int, averaging=True
    )

    def __post_init__(self) -> None:
        for name, rule in RULES.items():
            value = getattr(self, name)
            if value is not None or getattr(Options, name) is not None:
                rule.check(name, value)
            applies = name == "method" or rule.averaging == (self.method == "bayes")
            if not applies and value != getattr(Options, name):
                remedy = Option("method", "bayes" if rule.averaging else "sess")
                raise GrpmultiError(
                    Option(name, value),
                    " has no effect with ",
                    Option("method", self.method),
                    ". Leave it out, or use ",
                    remedy,
                    ".",
                )

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> "Options":
        for name in keywords:
            if name not in RULES:
                hint = suggestion(name, RULES) or f" They are {examples(RULES, len(RULES))}."
                raise _UnknownOptionError(f"{name!r} is not among the options of a fit.{hint}")
        return cls(**keywords)

    @property
    def effective_threshold(self) -> float:
        if self.threshold is None:
            return 1.0 if self.method == "sess" else 0.0
        return float(self.threshold)


RULES: dict[str, Rule] = {option.name: option.metadata["rule"] for option in fields(Options)}
AVERAGING_OPTIONS = [name for name, rule in RULES.items() if rule.averaging]


class _UnknownOptionError(GrpmultiError, TypeError):
    """Also what Python raises for an unknown keyword."""


def spells_out_options(
    names: Collection[str] = RULES, **renamed: str
) -> Callable[[Function], Function]:
    """Show options in a function's signature, and its docstring, in place of its `**options`."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        *named, _ = signature.parameters.values()
        shown = [option for option in fields(Options) if option.name in names]
        added = [
            inspect.Parameter(
                renamed.get(option.name, option.name),
                inspect.Parameter.KEYWORD_ONLY,
                default=option.default,
                annotation=option.type,
            )
            for option in shown
            if option.name not in signature.parameters
        ]
        function.__signature__ = signature.replace(parameters=named + added)  # type: ignore[attr-defined]
        if function.__doc__:
            fill = textwrap.TextWrapper(92, initial_indent="    ", subsequent_indent="    ").fill
            described = "\n".join(
                f"{o.name} : {RULES[o.name].type_name}\n{fill(RULES[o.name].purpose)}"
                for o in shown
            )
            function.__doc__ = inspect.cleandoc(function.__doc__).replace("**options", described)
        return function

    return decorate
