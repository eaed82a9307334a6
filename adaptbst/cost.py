"""The adjustment cost C, and the horizon that follows from it."""

import ast
import math
import operator
from collections.abc import Callable

from adaptbst.errors import InputError

_FUNCTIONS: dict[str, Callable[[float], float]] = {
    "sqrt": math.sqrt,
    "log2": math.log2,
    "log10": math.log10,
    "log": math.log,
    "ln": math.log,
}
_OPERATORS: dict[type, Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Pow: math.pow,
}
_LARGEST = 1e15


def resolve_cost(cost: float | str, n: int) -> float:
    """C as a number. A formula in n is rounded to whole hops, and is at least 1."""
    try:
        formula = ast.parse(str(cost).strip().lower().replace("^", "**"), mode="eval").body
        value = _evaluate(formula, n)
        if not isinstance(formula, ast.Constant) and value >= 0:
            value = max(1, round(value))
    except (SyntaxError, ValueError, ArithmeticError, RecursionError):
        value = math.nan
    if not 0 < value <= _LARGEST:
        raise InputError(
            f"Cannot use {cost!r} as the cost C. Give --cost a positive number up to "
            f"{_LARGEST:g}, or a formula such as n, n/16, sqrt(n) or 4*log2(n)."
        )
    return int(value) if value == int(value) else value


def default_horizon(cost: float, n: int) -> int:
    """About the length of a budget phase: C over a typical request cost of log2(n) / 2."""
    return min(10**9, math.ceil(2 * cost / math.log2(n + 3)))


def _evaluate(node: ast.expr, n: int) -> float:
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            return float(number)
        case ast.Name(id="n"):
            return float(n)
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_evaluate(left, n), _evaluate(right, n))
        case ast.Call(ast.Name(id=name), [argument], []) if name in _FUNCTIONS:
            return _FUNCTIONS[name](_evaluate(argument, n))
    raise ValueError("not a formula in n")
