"""Checks and evaluates calls such as log(x + 1).

Python parses the text but never runs it. Only the few kinds of node handled here have a meaning,
so a formula, or a saved model, can reach nothing but its columns and the listed functions.
"""

import ast
import re
from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.base.errors import GrpmultiError, suggestion
from grpmulti.design.formulas import transforms
from grpmulti.design.formulas.limits import MOST_DEPTH_IN_CALL
from grpmulti.design.formulas.terms import Expression
from grpmulti.design.formulas.tokens import CLOSER_OF, Token, check_call_length
from grpmulti.design.formulas.transforms import Functions

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.BitAnd: np.logical_and,
    ast.BitOr: np.logical_or,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Invert: np.logical_not,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
_NODES = (ast.BinOp, ast.UnaryOp, ast.Compare, ast.Call, ast.keyword, ast.Name, ast.Attribute)
_LITERALS = (ast.Constant, ast.List, ast.Tuple, ast.Load)
_CONSTANTS = {"True": "True", "False": "False", "None": "None", "TRUE": "True", "FALSE": "False"}
_WORD = re.compile(r"""'[^']*'|"[^"]*"|\w+""")
# R's names that Python cannot read, by the sign that follows them.
_RESPELT = {("as.factor", "("): "as_factor", ("Boundary.knots", "="): "Boundary_knots"}

MISPLACED_OFFSET = (
    "offset() must be a term of its own that is added on the right side, as in "
    "y ~ x + offset(log(depth)). It cannot be a response, subtracted, in an interaction or "
    "inside a call. For the opposite sign, write offset(-x)."
)


def parse_call(
    tokens: list[Token], find_column: Callable[[Token], Hashable], functions: Functions
) -> Expression:
    """Check the tokens of one call, and put placeholders in place of its columns."""
    whole = tokens[0]._replace(text=tokens[0].formula[tokens[0].start : tokens[-1].end])
    check_call_length(whole, len(tokens))
    sources: dict[Hashable, int] = {}
    pieces: list[str] = []
    shown: dict[str, str] = {}  # the user's words for those of the code
    callers: list[str] = []  # what stands before each open bracket
    for token, following in zip(tokens, [*(t.text for t in tokens[1:]), ""], strict=True):
        if respelt := _RESPELT.get((token.text, following)):
            shown[respelt], token = token.text, token._replace(text=respelt)
        elif token.kind == "name" and following == "(":
            _check_function(token, functions)
        elif token.kind == "name" and token.text in _CONSTANTS:
            token = token._replace(text=_CONSTANTS[token.text])
        elif _is_column(token, pieces, following, callers):
            token = token._replace(text=f"_{sources.setdefault(find_column(token), len(sources))}")
        elif token.text in CLOSER_OF:
            callers.append(pieces[-1] if pieces else "")
        elif token.text in CLOSER_OF.values():
            callers.pop()
        pieces.append({"^": "**", "{": "I(", "}": ")"}.get(token.text, token.text))
    try:
        code = ast.unparse(parse_code(" ".join(pieces)))
    except GrpmultiError as error:
        raise whole.error(str(error)) from None
    if not sources:
        raise whole.error("This term uses no column.")
    shown |= {f"_{position}": str(label) for label, position in sources.items()}
    return Expression(_WORD.sub(lambda m: shown.get(m[0], m[0]), code), code, tuple(sources))


def _is_column(token: Token, before: list[str], following: str, callers: list[str]) -> bool:
    if token.kind != "name":
        return token.kind == "quoted"
    may_be_contrast = callers[-1] in transforms.TAKE_CONTRASTS and before[-1] in (",", "=")
    return following != "=" and not (may_be_contrast and transforms.is_contrast(token.text))


def _check_function(token: Token, functions: Functions) -> None:
    name = token.text
    if name in functions or name in transforms.built_in():
        return
    if name == "offset":
        raise token.error(MISPLACED_OFFSET)
    if name in ("group", "cbind"):
        raise token.error(
            f"{name}() stands for several columns, so a call can hold only one such list."
        )
    raise token.error(
        f"{name!r} is not a function that a formula may call."
        f"{suggestion(name, [*functions, *transforms.built_in()])} "
        "To use a function of your own, pass functions={'name': function}."
    )


@lru_cache(maxsize=1024)
def parse_code(code: str) -> ast.expr:
    """The syntax tree of an expression, refused unless all its nodes are of a known kind."""
    try:
        tree = ast.parse(code, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise GrpmultiError("This call cannot be read. Check its commas and signs.") from None
    for node in ast.walk(tree):
        if (
            not isinstance(node, (*_NODES, *_LITERALS, *_OPERATORS))
            or (isinstance(node, ast.Attribute) and not isinstance(node.value, ast.Name))
            or (isinstance(node, ast.Call) and not isinstance(node.func, ast.Name | ast.Attribute))
            or (isinstance(node, ast.keyword) and (node.arg or "_").startswith("_"))
            or (isinstance(node, ast.Compare) and len(node.ops) > 1)
        ):
            raise GrpmultiError(
                "A call may hold only columns, constants, arithmetic, single comparisons and "
                "other calls. Compute anything else as a column of the frame."
            )
    if _depth(tree) > MOST_DEPTH_IN_CALL:
        raise GrpmultiError(
            f"A call may be at most {MOST_DEPTH_IN_CALL} operations deep. Compute this one as a "
            "column of the frame."
        )
    return tree


def _depth(tree: ast.AST) -> int:
    depth, level = 0, [tree]
    while level := [child for node in level for child in ast.iter_child_nodes(node)]:
        depth += 1
    return depth


def called_functions(expression: Expression) -> set[str]:
    nodes = ast.walk(parse_code(expression.code))
    return {ast.unparse(node.func) for node in nodes if isinstance(node, ast.Call)}


def evaluate(
    expression: Expression, columns: list[np.ndarray], functions: Functions, state: dict[str, Any]
) -> Any:
    """Apply an expression to its source columns.

    Transforms that learn from data, such as scale(), keep what they learn in `state`, and use
    what they find there.
    """
    variables = {f"_{position}": values for position, values in enumerate(columns)}

    def value(node: ast.expr) -> Any:
        match node:
            case ast.Constant():
                return node.value
            case ast.List() | ast.Tuple():
                return [value(item) for item in node.elts]
            case ast.Name() if node.id in variables:
                return variables[node.id]
            case ast.UnaryOp():
                return _OPERATORS[type(node.op)](number(node.operand))
            case ast.BinOp():
                return _OPERATORS[type(node.op)](number(node.left), number(node.right))
            case ast.Compare():
                return compare(node)
            case ast.Call():
                return call(node)
        return transforms.built_in()[ast.unparse(node)]

    def number(node: ast.expr) -> np.ndarray:
        return np.asarray(value(node), dtype=np.float64)

    def compare(node: ast.Compare) -> np.ndarray:
        left, right = np.asarray(value(node.left)), np.asarray(value(node.comparators[0]))
        if (left.dtype.kind in "OU") != (right.dtype.kind in "OU"):
            raise TypeError("it compares text with a number")
        return np.asarray(_OPERATORS[type(node.ops[0])](left, right), dtype=np.float64)

    def call(node: ast.Call) -> Any:
        name = ast.unparse(node.func)
        arguments = [value(argument) for argument in node.args]
        options = {str(keyword.arg): value(keyword.value) for keyword in node.keywords}
        if name in functions:
            function = functions[name]
            arguments = [
                pd.Series(a.copy()) if np.ndim(a) == 1 and hasattr(a, "dtype") else a
                for a in arguments
            ]
        else:
            function = transforms.built_in()[name]
        if transforms.is_stateful(function):
            options["_state"] = state.setdefault(ast.unparse(node), {})
        return function(*arguments, **options)

    try:
        with np.errstate(all="ignore"):  # values that are not finite get an error of their own
            return value(parse_code(expression.code))
    except Exception as error:
        raise GrpmultiError(f"{expression.name} could not be computed: {error}") from error
