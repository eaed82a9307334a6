"""What all rows of one evaluation have in common, and the named parts that it crosses."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from adaptbst.change import Change
from adaptbst.components.registry import Part, changed_settings, describe, name_of
from adaptbst.components.specs import swept
from adaptbst.errors import InputError
from adaptbst.parts import HandedOver, make_part
from adaptbst.policy import Policy
from adaptbst.predictor import Predictor
from adaptbst.price import Price, check_horizon
from adaptbst.trace import Trace
from experiments.evaluating.history_size import size_within


@dataclass
class Setting:
    """What the runs of one evaluation share: history, scored requests, price, horizon, seed."""

    history: Trace
    scored: Trace
    price: Price
    horizon: int | None
    seed: int
    future_columns: tuple[str, ...] = ()
    """The side columns of the trace that tell of later requests."""
    history_size: int | None = None
    """How many requests of the history a policy is given, or None for all. Baselines get all."""

    @classmethod
    def of(
        cls,
        trace: Trace,
        price: Price,
        train: float,
        horizon: int | None,
        seed: int,
        history_size: int | str | None = None,
    ) -> "Setting":
        if horizon is not None:
            check_horizon(horizon)
        history, scored = trace.split(train)
        if not scored.m:
            raise InputError(f"--train {train} leaves no request to score. Give a share below 1.")
        size = size_within(history, history_size)
        return cls(history, scored, price, horizon, seed, trace.future_columns, size)

    @property
    def policy_history(self) -> Trace:
        """The history that a policy is fitted on: all, or its last `history_size` requests."""
        if self.history_size is None:
            return self.history
        return self.history[self.history.m - self.history_size :]

    @property
    def window(self) -> int:
        """How many requests a forecast is for: `horizon`, or else the default for the price."""
        return self.horizon or self.price.horizon

    def policy(
        self, q: Predictor, g: Any, rule: Any, on_change: Callable[[Change], object] | None = None
    ) -> Policy:
        """Make a policy that uses the already fitted predictor `q` itself, and not a copy."""
        handed_over: Any = HandedOver(q)
        return Policy(
            handed_over,
            g,
            rule,
            cost=self.price.cost,
            link_cost=self.price.link_cost,
            horizon=self.horizon,
            seed=self.seed,
            on_change=on_change,
        )

    def part(self, part: Part, given: Any) -> Any:
        """Make a predictor, builder, rule or baseline, with this run's seed and rebuild cost."""
        return make_part(part, given, seed=self.seed, cost=self.price.cost)

    def check(self, g: Any, rule: Any) -> None:
        """Refuse a builder or rule that is invalid or unfit for the price, before any training."""
        self.part("g", g)
        self.part("rule", rule).check(self.price)


class Named(NamedTuple):
    """A component, as an object or as text such as "ngram:order=3", and its name in results."""

    name: str
    component: Any


def default_rules(price: Price) -> list[str]:
    """Return the rules to run by default: `auto`, and `budget` unless the flat cost C is 0."""
    return ["budget", "auto"] if price.cost else ["auto"]


def listed(parts: Any) -> list[Any]:
    """Return one value or several as a list, expanding sweeps such as "ngram:order=2|3"."""
    given = parts if isinstance(parts, list | tuple) else [parts]
    return [each for part in given for each in (swept(part) if isinstance(part, str) else [part])]


def named(part: Part, components: Any) -> list[Named]:
    """Pair each component with a unique name, adding parameters or a number to equal names."""
    components = listed(components)
    names = [c.result_name() if isinstance(c, Predictor) else describe(part, c) for c in components]
    names = [
        name + changed_settings(each)
        if names.count(name) > 1 and name == type(each).__name__ and not name_of(part, each)
        else name
        for name, each in zip(names, components, strict=True)
    ]
    found = []
    met = Counter[str]()
    for name, each in zip(names, components, strict=True):
        met[name] += 1
        found.append(Named(name if met[name] == 1 else f"{name} ({met[name]})", each))
    return found
