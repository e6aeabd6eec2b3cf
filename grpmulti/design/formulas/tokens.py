"""Splits a formula into tokens, and points at one in an error."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from typing import NamedTuple

from grpmulti.base.errors import GrpmultiError
from grpmulti.design.formulas.limits import MOST_CHARACTERS, MOST_NESTING, MOST_TOKENS_IN_CALL

_TOKEN = re.compile(
    r"""(?P<quoted>`[^`]*`)
      | (?P<string>"[^"]*"|'[^']*')
      | (?P<number>(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?(?![\w.]))
      | (?P<name>[\w.]+)
      | (?P<symbol>\*\*|%in%|[<>=!]=|//|\S)""",
    re.VERBOSE,
)
_NAME_CHARACTER = re.compile(r"[\w.]")
CLOSER_OF = {"(": ")", "[": "]", "{": "}"}


class Token(NamedTuple):
    kind: str
    text: str
    start: int
    formula: str

    @property
    def end(self) -> int:
        return self.start + len(self.text)

    @property
    def unquoted(self) -> str:
        return self.text[1:-1] if self.kind in ("quoted", "string") else self.text

    def error(self, message: str) -> GrpmultiError:
        """An error that shows this token in its place."""
        first, last = max(0, self.start - 35), min(self.end, self.start + 40)
        lead = "..." if first else ""
        tail = "..." if last + 20 < len(self.formula) else ""
        shown = re.sub(r"\s", " ", self.formula[first : last + 20])
        marks = " " * (len(lead) + self.start - first) + "^" * max(1, last - self.start)
        return GrpmultiError(f"{message}\n    {lead}{shown}{tail}\n    {marks}")


def tokenize(formula: str) -> list[Token]:
    if len(formula) > MOST_CHARACTERS:
        raise GrpmultiError(
            f"The formula has {len(formula):,} characters, and the limit is {MOST_CHARACTERS:,}. "
            "Use `.` or group(name) for many columns."
        )
    found = _TOKEN.finditer(formula)
    return list(_within_limits(Token(m.lastgroup or "", m[0], m.start(), formula) for m in found))


def _within_limits(tokens: Iterable[Token]) -> Iterator[Token]:
    """Stops at brackets too deep or a call too long, without reading millions more tokens."""
    openers: list[str] = []  # for each open bracket: "call", "list" or "plain"
    previous, call, n_in_call = None, None, 0
    for token in tokens:
        if token.text in CLOSER_OF:
            name = previous.text if previous and previous.kind == "name" else "in"
            is_call = name != "in" or token.text == "{"
            openers.append("list" if name in ("cbind", "group") else "call" if is_call else "plain")
            if len(openers) > MOST_NESTING:
                raise token.error(f"Brackets may nest at most {MOST_NESTING} deep.")
            if openers[-1] == "call" and openers.count("call") == 1:
                call, n_in_call = token, 0
        elif token.text in CLOSER_OF.values():
            del openers[-1:]
        elif call and "call" in openers and "list" not in openers[openers.index("call") :]:
            n_in_call += 1
            check_call_length(call, n_in_call)
        yield (previous := token)


def check_call_length(call: Token, n_tokens: int) -> None:
    if n_tokens > MOST_TOKENS_IN_CALL:
        raise call.error(
            f"A call may have at most {MOST_TOKENS_IN_CALL} names, numbers and signs. "
            "Compute this one as a column of the frame."
        )


def pair_brackets(tokens: list[Token]) -> dict[int, int]:
    """The position of each opening bracket's closer."""
    closers: dict[int, int] = {}
    open_at: list[int] = []
    for position, token in enumerate(tokens):
        if token.text in CLOSER_OF:
            open_at.append(position)
        elif token.text in CLOSER_OF.values():
            if not open_at or CLOSER_OF[tokens[open_at[-1]].text] != token.text:
                raise token.error("This bracket closes nothing.")
            closers[open_at.pop()] = position
        elif token.text in ("`", "'", '"'):
            raise token.error("This quote is never closed.")
    if open_at:
        raise tokens[open_at[-1]].error("This bracket is never closed.")
    return closers


def refuse_unquoted_names(tokens: list[Token], columns: Iterable[Hashable]) -> None:
    """Catch a column such as HLA-A written bare, which would read as HLA minus A."""
    awkward = {name for name in columns if isinstance(name, str) and not name.isidentifier()}
    lengths_by_opening = defaultdict(set)
    for name in awkward:
        opening = _TOKEN.match(name)
        if opening and opening.end() < len(name.rstrip()):
            lengths_by_opening[opening.group()].add(len(name))
    if not lengths_by_opening:
        return
    for position, token in enumerate(tokens):
        if position > 1 and (tokens[position - 2].text, tokens[position - 1].text) == (
            "group",
            "(",
        ):
            continue
        for length in sorted(lengths_by_opening.get(token.text, ()), reverse=True):
            end = token.start + length
            name = token.formula[token.start : end]
            if name in awkward and not _NAME_CHARACTER.match(token.formula, end):
                raise token._replace(text=name).error(
                    f"{name!r} is the name of a column, but a formula would read it as several "
                    f"parts. Write it in backticks: `{name}`. If you do mean the parts, "
                    "space them differently."
                )
