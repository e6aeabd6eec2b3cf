"""Expands a formula into response, predictor and covariate terms.

The grammar is formulaic's. Its own parser takes time quadratic in the number of terms, and
cannot stop an expansion part-way, so the terms are expanded here.
"""

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from grpmulti.base.errors import GrpmultiError, examples, suggestion
from grpmulti.design.formulas import limits
from grpmulti.design.formulas.expressions import MISPLACED_OFFSET, parse_call
from grpmulti.design.formulas.terms import (
    Expression,
    OverTime,
    Term,
    TimeTerm,
    is_column,
    sources_of,
    term_key,
)
from grpmulti.design.formulas.tokens import Token, pair_brackets, refuse_unquoted_names, tokenize
from grpmulti.design.formulas.transforms import Functions
from grpmulti.design.tables.labels import Labels

Terms = dict[Hashable, Term]  # an ordered set, by term_key
Members = Mapping[Hashable, Sequence[Hashable]]

_INTERCEPT: Term = ()
_KEEP_INTERCEPT = "There is always an intercept, so `- 1` and `0 +` are not allowed. Remove it."

_LEFT_ARITHMETIC = (
    "Among the responses, signs only list columns, and would not do arithmetic. "
    "For a ratio or a difference, write I(a / b) or I(a - b)."
)
_NUGGETS = {f",nugget={word}": word[0] == "T" for word in ("True", "TRUE", "False", "FALSE")}
_BEFORE_THE_BAR = (
    "Before the bar, write 1 or name columns of numbers, as in (1 | subject), (time | subject) or "
    "ar1(time | subject). For a function of a column, compute it in the frame first."
)


@dataclass(frozen=True)
class FormulaTerms:
    responses: list[Term]
    predictors: list[Term]
    covariates: list[Term]
    random: list[Term]  # each is the columns whose labels make a cluster
    offsets: list[Term] = field(default_factory=list)  # each is what one offset() holds
    over_time: list[TimeTerm] = field(default_factory=list)


def parse_formula(
    formula: str,
    columns: Sequence[Hashable],
    *,
    response_groups: Members,
    predictor_groups: Members,
    functions: Functions,
    reserved: Iterable[Hashable] = (),
    numeric: Collection[Hashable] | None = None,
) -> FormulaTerms:
    """Read `responses ~ predictors | covariates`.

    `reserved` columns stay out of the dot. On the left it takes only the `numeric` ones, which
    are all columns by default.
    """
    parser = _Parser(formula, columns, functions)
    tilde, bar, end = parser.find_parts()
    left_dot = parser.find_dot(0, tilde)
    if left_dot and (right_dot := parser.find_dot(tilde, end)):
        raise right_dot.error(
            "`.` can stand on only one side, since it means the columns that the other side does "
            "not use. Name the responses or the predictors, or use group(name)."
        )
    random, over_time = parser.read_random_terms(tilde + 1, end)
    timed = [(each.column, *each.labels) for each in over_time]
    offsets = parser.read_offsets(tilde + 1, end)
    left_groups = {**predictor_groups, **response_groups}
    groups = {**response_groups, **predictor_groups}
    responses = [] if left_dot else parser.read_responses(tilde, left_groups)
    covariates = parser.read(bar + 1, end, groups) if bar < end else []
    taken = {*sources_of([*responses, *covariates, *random, *timed, *offsets]), *reserved}
    parser.dot = [column for column in columns if column not in taken]
    predictors = parser.read(tilde + 1, bar, groups)
    if left_dot:
        free = set(columns if numeric is None else numeric).difference(sources_of(predictors))
        parser.dot = [column for column in parser.dot if column in free]
        responses = parser.read_responses(tilde, left_groups)
        if not responses:
            raise left_dot.error(
                "No column is left for `.`, which here means the numeric columns that the right "
                "side does not use. Check that the responses are in the frame, as numbers."
            )
    return FormulaTerms(responses, predictors, covariates, random, offsets, over_time)


def _as_terms(terms: Iterable[Term]) -> Terms:
    return {term_key(term): term for term in terms}


def _stand_ins(token: Token, columns: Terms) -> dict[tuple[Token, ...], Hashable]:
    # The number keeps apart the columns 1 and "1".
    return {
        (token._replace(kind="quoted", text=f"`{number}`"),): term[0]
        for number, term in enumerate(columns.values())
    }


class _Parser:
    """Recursive descent, with one method for each level of precedence."""

    def __init__(self, formula: str, columns: Sequence[Hashable], functions: Functions) -> None:
        self._tokens = tokenize(formula)
        refuse_unquoted_names(self._tokens, columns)
        self._closers = pair_brackets(self._tokens)
        self._tokens.append(Token("end", "", len(formula), formula))
        self._columns, self._labels, self._functions = columns, Labels(columns), functions
        self._groups: Members = {}
        self._position = self._end = self._n_terms = self._n_products = 0
        self._read_apart: dict[int, int] = {}  # the first and last token of each such term
        self._on_the_left = False
        self.dot: list[Hashable] | None = None

    def find_parts(self) -> tuple[int, int, int]:
        """The positions of the tilde, of the bar (or the end, without one) and of the end."""
        found: dict[str, int] = {}
        end = len(self._tokens) - 1
        for position in self._outermost(0, end):
            token = self._tokens[position]
            if token.text in ("~", "|"):
                if token.text in found or (token.text == "|" and "~" not in found):
                    raise token.error("A formula reads: responses ~ predictors | covariates.")
                found[token.text] = position
        if "~" not in found:
            raise GrpmultiError("The formula has no `~`. Write it as: responses ~ predictors.")
        return found["~"], found.get("|", end), end

    def find_dot(self, start: int, end: int) -> Token | None:
        return next((token for token in self._tokens[start:end] if token.text == "."), None)

    def read_random_terms(self, start: int, end: int) -> tuple[list[Term], list[TimeTerm]]:
        """The intercepts, and the terms over time, that are added to the right side as in lme4.

        `read` then passes over them.
        """
        terms: Terms = {}
        over_time: list[TimeTerm] = []
        for first in self._outermost(start, end):
            opener = first + (is_serial := self._calls(first, "ar1"))
            before, closer = self._tokens[first - 1], self._closers.get(opener, opener)
            bars = [
                at for at in self._outermost(opener + 1, closer) if self._tokens[at].text == "|"
            ]
            is_added = before.text in ("~", "+", "|") and self._tokens[closer + 1].text in "+-|"
            if is_serial and not (bars and is_added):
                raise self._tokens[first].error("Add it on its own, as in + ar1(time | subject).")
            if not (bars and is_added and self._tokens[opener].text == "("):
                continue
            has_intercept, columns = self._before_the_bar(opener + 1, bars[0])
            if bars[-1] > bars[0] + 1 or (is_serial and (len(columns) != 1 or bars[1:])):
                raise self._tokens[opener + 1].error(_BEFORE_THE_BAR)
            option = "".join(token.text for token in self._tokens[max(0, closer - 4) : closer])
            has_option = is_serial and option in _NUGGETS
            own = self._between(bars[-1] + 1, closer - 4 * has_option, self._sum)
            if not all(term and Expression not in map(type, term) for term in own.values()):
                raise self._tokens[bars[0] + 1].error(
                    "After the bar, name the columns of labels themselves, as in (1 | subject)."
                )
            kind = OverTime.CORRELATED if has_intercept and not bars[1:] else OverTime.SLOPE
            kind = OverTime.SERIAL if is_serial else kind
            nugget = _NUGGETS.get(option, True)
            over_time += [TimeTerm(kind, x, term, nugget) for term in own.values() for x in columns]
            terms |= own if has_intercept and not is_serial else {}
            self._read_apart[first] = closer
        return list(terms.values()), over_time

    def _before_the_bar(self, start: int, bar: int) -> tuple[bool, list[Hashable]]:
        """Whether it has an intercept, and its columns."""
        tokens, has_intercept, columns = self._tokens[start:bar], True, []
        if tokens and tokens[0].text != "-":
            tokens = [tokens[0]._replace(text="+"), *tokens]
        for sign, token in zip(tokens[::2], [*tokens[1::2], self._tokens[bar]], strict=False):
            if (signed := sign.text + token.text) in ("+0", "-1", "+1"):
                has_intercept = signed == "+1"
            elif sign.text == "+" and token.kind in ("name", "quoted") and token.text != ".":
                if self._tokens[self._tokens.index(token) + 1].text == "(":
                    raise token.error(_BEFORE_THE_BAR)
                columns.append(self._column(token))
            else:
                raise sign.error(_BEFORE_THE_BAR)
        if not (tokens and (has_intercept or columns)):
            raise self._tokens[start].error(_BEFORE_THE_BAR)
        return has_intercept, columns

    def read_offsets(self, start: int, end: int) -> list[Term]:
        """What each added offset() holds. `read` then passes over them, and refuses any other."""
        terms: list[Term] = []
        for at in self._outermost(start, end):
            is_offset = self._calls(at, "offset")
            if not (is_offset or self._tokens[at].text == "(") or at in self._read_apart:
                continue
            closer = self._closers[at + is_offset]
            before, after = self._tokens[at - 1].text, self._tokens[closer + 1].text
            if before not in ("~", "+", "|", "(") or after not in ("+", "-", "|", ")", ""):
                continue
            if is_offset:
                terms.append(self._offset(at, closer))
                self._read_apart[at] = closer
            else:
                terms += self.read_offsets(at + 1, closer)
        return list(dict.fromkeys(terms))

    def _offset(self, start: int, closer: int) -> Term:
        name, first, inside = self._tokens[start], start + 2, self._tokens[start + 2 : closer]
        outermost = [self._tokens[at].text for at in self._outermost(first, closer)]
        has_list = any(self._calls(at, "cbind", "group") for at in range(first, closer))
        if not inside or has_list or self.find_dot(first, closer) or {",", "="} & set(outermost):
            raise name.error(
                "offset() takes one column, or one expression such as log(depth). "
                "For several, add an offset() for each."
            )
        if len(inside) == 1 and inside[0].kind in ("name", "quoted"):
            return (self._column(inside[0]),)
        if outermost != ["{"] and not (inside[0].kind == "name" and outermost[1:] == ["("]):
            inside = [name._replace(text="I"), *self._tokens[start + 1 : closer + 1]]
        return (parse_call(inside, self._column, self._functions),)

    def read_responses(self, tilde: int, groups: Members) -> list[Term]:
        self._on_the_left = True
        responses = self.read(0, tilde, groups)
        self._on_the_left = False
        return responses

    def _outermost(self, start: int, end: int) -> Iterator[int]:
        """The positions that are inside no further bracket."""
        while start < end:
            yield start
            start = self._closers.get(start, start) + 1

    def read(self, start: int, end: int, groups: Members) -> list[Term]:
        """The terms of one part, with main effects before interactions."""
        self._groups = groups
        terms = self._between(start, end, self._sum)
        terms.pop(_INTERCEPT, None)
        return sorted(terms.values(), key=len)

    def _between(self, start: int, end: int, read: Callable[[], Terms]) -> Terms:
        outer_end, self._position, self._end = self._end, start, end
        terms = read()
        if self._tokens[self._position].text == "|" and self._position < end:
            raise self._tokens[self._position].error(
                "A random term stands on its own on the right side, as in y ~ x + (1 | subject)."
            )
        if self._position < end:
            raise self._tokens[self._position].error(
                "Expected +, -, :, * or the end here. Put a column's name in backticks if it "
                "holds spaces or signs, and arithmetic inside I()."
            )
        self._position, self._end = end + 1, outer_end
        return terms

    def _accept(self, *symbols: str) -> Token | None:
        token = self._tokens[self._position]
        if self._position < self._end and token.text in symbols:
            self._position += 1
            return token
        return None

    def _sum(self) -> Terms:
        terms: Terms = {}
        sign = self._accept("+", "-")
        while True:
            operand = self._product()
            if sign is None or sign.text == "+":
                terms.update(operand)
            elif _INTERCEPT in operand:
                raise sign.error(_KEEP_INTERCEPT)
            else:
                if self._on_the_left:
                    self._check_removal([t for key, t in operand.items() if key not in terms], sign)
                for key in operand:
                    terms.pop(key, None)
            if not (sign := self._accept("+", "-")):
                return terms
            if sign.text == "+":  # "+ -1" is a common spelling
                sign = self._accept("-") or sign

    def _check_removal(self, absent: list[Term], sign: Token) -> None:
        """Taking away a response that is not there was probably meant as arithmetic."""
        if absent and self.dot is None:
            raise sign.error(_LEFT_ARITHMETIC)
        # It does no harm to name a column that the dot leaves out anyway.
        if absent and (not all(map(is_column, absent)) or {*zip(self.dot or ())} & {*absent}):
            raise sign.error(
                "This is not among the responses before it. Take one away as it is written "
                "there, as in log1p(.) - log1p(a). For a difference, write I(. - a)."
            )

    def _list(self) -> Terms:
        terms = self._product()
        while self._accept(","):
            terms.update(self._product())
        if sign := self._accept("+", "-"):
            raise sign.error(_LEFT_ARITHMETIC)
        return terms

    def _product(self) -> Terms:
        left = self._interaction()
        while sign := self._accept("*", "/", "%in%", "in"):
            right = self._interaction()
            if sign.text == "*":
                left = left | right | self._cross(left, right, sign)
            else:
                outer, inner = (left, right) if sign.text == "/" else (right, left)
                whole = tuple(dict.fromkeys(factor for term in outer.values() for factor in term))
                left = outer | self._cross(_as_terms([whole]), inner, sign)
        return left

    def _interaction(self) -> Terms:
        left = self._power()
        while sign := self._accept(":"):
            left = self._cross(left, self._power(), sign)
        return left

    def _power(self) -> Terms:
        terms = base = self._atom()
        if sign := self._accept("**", "^"):
            exponent = self._tokens[self._position]
            if not (exponent.text.isdecimal() and len(exponent.text) < 3 and int(exponent.text)):
                raise exponent.error("The power of a sum of terms must be from 1 to 99.")
            if len(base) == 1 and exponent.text != "1":
                raise sign.error(
                    "Outside I(), a power means interactions, so this one would do nothing. "
                    "For a square, write I(x**2)."
                )
            self._position += 1
            for _ in range(int(exponent.text) - 1):
                terms = terms | self._cross(terms, base, sign, unordered=True)
        return terms

    def _cross(self, left: Terms, right: Terms, sign: Token, unordered: bool = False) -> Terms:
        """`unordered` says that `left` holds all of `right`, whose pairs then come up twice."""
        if self._on_the_left:
            raise sign.error(_LEFT_ARITHMETIC)
        repeats = len(right) * (len(right) + 1) // 2 if unordered else 0
        self._n_products += len(left) * len(right) - repeats
        deepest = max(map(len, left.values()), default=0) + max(map(len, right.values()), default=0)
        if self._n_products > limits.MOST_PRODUCTS or deepest > limits.MOST_NESTING:
            raise sign.error(
                f"This makes {self._n_products:,} interactions of up to {deepest:,} factors; the "
                f"limits are {limits.MOST_PRODUCTS:,} and {limits.MOST_NESTING}. "
                "Name the interactions that you want, or cross fewer terms."
            )
        products: Terms = {}
        for first in left.values():
            for second in right.values():
                term = tuple(dict.fromkeys(first + second))
                products.setdefault(term_key(term), term)
        return products

    def _atom(self) -> Terms:
        start = self._position
        token = self._tokens[start]
        if start >= self._end:
            raise token.error("A term is missing here.")
        self._position += 1
        if start in self._read_apart:
            self._position = self._read_apart[start] + 1
            return {}
        if token.text == "(":
            return self._between(start + 1, self._closers[start], self._sum)
        if token.text == "{":
            return self._call(start, self._closers[start])
        if token.kind == "number":
            return self._number(token)
        if token.text == ".":
            if self.dot is None:
                raise token.error(
                    "`.` can stand only among the predictors or the responses. Name these columns."
                )
            return self._plain(self.dot, token)
        if token.kind == "name" and self._tokens[start + 1].text == "(":
            closer = self._closers[start + 1]
            if token.text == "cbind" and token.text not in self._functions:
                return self._between(start + 2, closer, self._list)
            if token.text == "group" and token.text not in self._functions:
                return self._group(start, closer)
            if self._calls(start, "offset"):
                raise token.error(MISPLACED_OFFSET)
            return self._call(start, closer)
        if token.kind in ("name", "quoted"):
            return self._plain([self._column(token)], token)
        hint = " Quote a column's name with backticks." if token.kind == "string" else ""
        raise token.error(f"Expected a column or a call here.{hint}")

    def _number(self, token: Token) -> Terms:
        if token.text == "1":
            return {_INTERCEPT: _INTERCEPT}
        if self._labels.find(token.text) is not None:
            raise token.error(f"To use the column of this name, write `{token.text}` in backticks.")
        if token.text == "0":
            raise token.error(_KEEP_INTERCEPT)
        raise token.error("A number cannot be a term. Put arithmetic inside I(), as in I(2 * x).")

    def _column(self, token: Token) -> Hashable:
        label = self._labels.find(token.unquoted)
        if label is None:
            hint = suggestion(token.unquoted, self._columns) or (
                f" Its columns are {examples(self._columns)}."
            )
            raise token.error(f"The frame has no column {token.unquoted!r}.{hint}")
        return label

    def _call(self, start: int, closer: int) -> Terms:
        """A call on group(), cbind() or the responses' dot stands for that call on each member."""
        lists = [at for at in range(start + 1, closer) if self._calls(at, "cbind", "group")]
        versions, members = [self._tokens[start : closer + 1]], {}
        if lists:
            first, last = lists[0], self._closers[lists[0] + 1]
            before, after = self._tokens[start:first], self._tokens[last + 1 : closer + 1]
            members = self._members(first, last)
            versions = [[*before, *member, *after] for member in members]
            if self._on_the_left and (
                dot := self.find_dot(start, first) or self.find_dot(last, closer)
            ):
                raise dot.error(
                    "`.` stands for several columns, so a call on it can hold no other list."
                )
        elif self._on_the_left and (dot := self.find_dot(start, closer)):
            whole = versions[0]
            members = _stand_ins(dot, self._dot_within(whole, dot))
            versions = [[new if old.text == "." else old for old in whole] for (new,) in members]
        self._position = closer + 1

        def column(token: Token) -> Hashable:
            label = members.get((token,))
            return self._column(token) if label is None else label

        return _as_terms((parse_call(tokens, column, self._functions),) for tokens in versions)

    def _dot_within(self, call: list[Token], dot: Token) -> Terms:
        """The dot without the call's other columns, so that log(. / total) skips the total."""

        def column(token: Token) -> Hashable:
            return token if token.text == "." else self._column(token)

        named = set(parse_call(call, column, self._functions).sources)
        return self._plain([label for label in self.dot or () if label not in named], dot)

    def _calls(self, at: int, *names: str) -> bool:
        """Whether one of these words of the grammar is called here, and is no user's function."""
        name = self._tokens[at].text
        return name in names and self._tokens[at + 1].text == "(" and name not in self._functions

    def _members(self, start: int, closer: int) -> dict[tuple[Token, ...], Hashable]:
        """Tokens that stand for each member of a list, with its column."""
        self._position, token = start, self._tokens[start]
        terms = self._between(start, closer + 1, self._atom)
        if not all(map(is_column, terms.values())):
            raise token.error(
                f"Inside a call, {token.text}() may list only plain columns. "
                "Write the call on each of the others in full."
            )
        return _stand_ins(token, terms)

    def _group(self, start: int, closer: int) -> Terms:
        self._position = closer + 1
        first, last = self._tokens[start + 2], self._tokens[closer - 1]
        token = (
            first
            if first is last
            else first._replace(kind="name", text=first.formula[first.start : last.end])
        )
        name = Labels(self._groups).find(token.unquoted)
        if name is None:
            hint = suggestion(token.unquoted, self._groups) or (
                " Name one of response_groups or predictor_groups."
            )
            raise token.error(f"There is no group {token.unquoted!r}.{hint}")
        members = self._groups[name]
        found = [self._labels.find(member) for member in members]
        terms = self._plain([label for label in found if label is not None], token)
        for member, label in zip(members, found, strict=True):
            if label is None and isinstance(member, str):
                terms.update(self._term_named(member))
        if not terms:
            raise token.error(
                f"No member of this group is a column. It lists {examples(members)}, "
                f"and the frame has {examples(self._columns)}."
            )
        return terms

    def _term_named(self, member: str) -> Terms:
        """The term that a member such as "a:b" or "log(a)" spells, if it spells one."""
        if ":" not in member and "(" not in member:
            return {}
        try:
            parser = _Parser(member, (), self._functions)
            parser._labels = self._labels
            terms = parser.read(0, len(parser._tokens) - 1, {})
        except GrpmultiError:
            return {}
        return _as_terms(terms) if len(terms) == 1 else {}

    def _plain(self, labels: Sequence[Hashable], token: Token) -> Terms:
        self._n_terms += len(labels)
        if self._n_terms > limits.MOST_TERMS:
            raise token.error(
                f"The formula expands to over {limits.MOST_TERMS:,} terms, the limit."
            )
        terms = list(zip(labels))
        return dict(zip(terms, terms, strict=True))
