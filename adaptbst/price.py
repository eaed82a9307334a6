"""The price of changing the tree, and the totals of what a run has paid."""

import ast
import math
import numbers
import operator
from collections.abc import Callable
from dataclasses import dataclass

from adaptbst.errors import InputError
from adaptbst.trace import Trace
from adaptbst.tree import Tree

_FUNCTIONS: dict[str, Callable[[float], float]] = {
    "sqrt": math.sqrt,
    "log2": math.log2,
    "log10": math.log10,
    "log": math.log,
}
_OPERATORS: dict[type, Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Pow: math.pow,
}
# Up to here, a float holds every whole number exactly.
_LARGEST = 1e15

# About how many links a change makes. It only sets how often rules look, and is never charged.
_USUAL_LINKS = 64

# Up to a C of so many links, a few rotations after one request can pay for it. Above, changes must
# be saved up, and made together.
_MOST_FLAT_IN_LINKS = 4

# No trace is longer.
_LONGEST_HORIZON = 10**9


# A timeline has so many stretches. More would not show in one column of a paper.
_STRETCHES = 100


@dataclass
class Totals:
    """The costs that a run has paid so far, and its numbers of requests, rebuilds and new edges.

    `routing` is the hops of the requests, and `aborted` those of walks that were abandoned for a
    rebuild. `adjustment` is the price of all changes of tree.
    """

    requests: int = 0
    routing: int = 0
    aborted: float = 0
    rebuilds: int = 0
    adjustment: float = 0
    links: int = 0

    @property
    def total(self) -> float:
        return self.routing + self.aborted + self.adjustment

    @property
    def per_request(self) -> float:
        return self.total / self.requests if self.requests else 0.0


@dataclass(frozen=True)
class Price:
    """The price of replacing the tree: a flat `cost`, plus `link_cost` for each new edge.

    The flat cost is called C. A rebuild rule finds the price as `self.planner.price`.

    Examples:
        >>> price = Price.on(adaptbst.read_trace([1, 2, 3]), cost=10, link_cost=1)
        >>> price.of(Tree.from_depths([1, 0, 1]), Tree.from_depths([0, 1, 2]))
        11
    """

    cost: float
    link_cost: float
    n: int
    with_source: bool
    """Whether the root has a link to a source, as it does for look-ups."""

    @classmethod
    def on(cls, trace: Trace, cost: float | str, link_cost: float = 0) -> "Price":
        """Make the price of rebuilds for a trace, and refuse invalid costs.

        The flat `cost` may be a formula in the number of keys n, such as "n/16".
        """
        is_number = isinstance(link_cost, numbers.Real) and not isinstance(link_cost, bool)
        if not is_number or not 0 <= link_cost <= _LARGEST:
            raise InputError(f"--link-cost is a number from 0 to {_LARGEST:g}, not {link_cost!r}.")
        if not (flat := resolve_cost(cost, trace.n)) and not link_cost:
            raise InputError(
                f"Cannot use {cost!r} as the cost C, since changes would be free. "
                "Give a positive --cost, or a --link-cost."
            )
        return cls(flat, whole_if_possible(link_cost), trace.n, not trace.space.is_pairs)

    def links(self, old: Tree, new: Tree) -> int:
        """Count the edges (links) that the tree `new` has and the tree `old` lacks.

        For look-ups, a new root counts as one more, since requests enter by a link to the root.
        """
        return new.edges_not_in(old) + (self.with_source and new.root != old.root)

    def of(self, old: Tree, new: Tree) -> float:
        """Return the cost of replacing the tree `old` by `new`.

        It assumes that they differ, so the flat cost is always included.
        """
        if not self.link_cost:  # Counting links takes time.
            return self.cost
        return self.cost + self.link_cost * self.links(old, new)

    def charged(self, totals: Totals) -> Totals:
        """Set `totals.adjustment` to the price of its rebuilds and links, and return `totals`."""
        totals.adjustment = totals.rebuilds * self.cost + totals.links * self.link_cost
        return totals

    @property
    def usual(self) -> float:
        """The cost of a typical rebuild, from which rules decide how often to consider one."""
        return self.cost + self.link_cost * min(self.n, _USUAL_LINKS)

    @property
    def is_mostly_links(self) -> bool:
        """Whether a rebuild's flat cost is at most that of a few new edges.

        A small change of the tree may then pay after every request.
        """
        return self.cost <= _MOST_FLAT_IN_LINKS * self.link_cost

    @property
    def horizon(self) -> int:
        """How many requests a forecast covers by default: as many as cost about one rebuild.

        A typical request is taken to cost log2(n) / 2 hops.
        """
        typical_cost = math.log2(self.n + 3) / 2  # The 3 keeps it at 1 or more.
        return min(_LONGEST_HORIZON, math.ceil(self.usual / typical_cost))

    def obstacle_to_flat(self, what: str) -> str | None:
        """Return an error message if the flat cost C of a rebuild is 0, and otherwise None.

        The message says that the algorithm `what` needs a positive C.
        """
        if self.cost:
            return None
        return (
            f"{what} is defined by the flat cost C, so it has no meaning at C = 0. "
            "Leave it out, or give a positive --cost."
        )

    def require_flat(self, what: str) -> None:
        """Raise an InputError if the flat rebuild cost is 0, which the algorithm `what` forbids."""
        if obstacle := self.obstacle_to_flat(what):
            raise InputError(obstacle)


def resolve_cost(cost: float | str, n: int) -> float:
    """Turn the cost of a rebuild, a number or a formula such as "n/16", into a number.

    A formula's value is rounded to a whole number of at least 1.
    """
    try:
        formula = ast.parse(str(cost).strip().lower().replace("^", "**"), mode="eval").body
        value = _evaluate(formula, n)
        if not isinstance(formula, ast.Constant) and value >= 0:
            value = max(1, round(value))
    except (SyntaxError, ValueError, ArithmeticError, RecursionError):
        value = math.nan
    if not 0 <= value <= _LARGEST:
        raise InputError(
            f"Cannot use {cost!r} as the cost C. Give --cost a number from 0 to "
            f"{_LARGEST:g}, or a formula such as n, n/16, sqrt(n) or 4*log2(n)."
        )
    return whole_if_possible(value)


def whole_if_possible(number: float) -> float:
    """The number as an int if it is whole, so that results show 64, and not 64.0."""
    return int(number) if number == int(number) else float(number)


def _evaluate(node: ast.expr, n: int) -> float:
    """Compute a parsed formula. It may hold only numbers, n, arithmetic, roots and logs."""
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


def checkpoints(m: int) -> list[int]:
    """The evenly spaced times, from 0 to m, at which a run records its totals for plots."""
    return sorted({m * stretch // _STRETCHES for stretch in range(_STRETCHES + 1)})


def check_horizon(horizon: int) -> None:
    """Refuse a horizon that is not a whole number of requests, or that no trace could fill."""
    is_whole = isinstance(horizon, numbers.Integral) and not isinstance(horizon, bool)
    if not is_whole or not 1 <= horizon <= _LONGEST_HORIZON:
        raise InputError(
            "A horizon is a whole number of requests, at least 1 and at most "
            f"{_LONGEST_HORIZON:,}, not {horizon!r}."
        )
