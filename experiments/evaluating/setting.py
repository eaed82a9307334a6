"""What all rows of one evaluation have in common."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from adaptbst.change import Change
from adaptbst.errors import InputError
from adaptbst.policy import Policy
from adaptbst.price import Price
from adaptbst.trace import Trace


@dataclass
class Setting:
    """The split trace, the price, and the settings of the run."""

    history: Trace
    scored: Trace
    price: Price
    horizon: int | None
    seed: int

    @classmethod
    def of(
        cls, trace: Trace, price: Price, train: float, horizon: int | None, seed: int
    ) -> "Setting":
        history, scored = trace.split(train)
        if not scored.m:
            raise InputError(f"--train {train} leaves no request to score. Give a share below 1.")
        return cls(history, scored, price, horizon, seed)

    @property
    def window(self) -> int:
        """The horizon in use: the one that was asked for, or else that of the price."""
        return self.horizon or self.price.horizon

    def policy(
        self, g: Any, rule: Any, on_change: Callable[[Change], object] | None = None
    ) -> Policy:
        """Its q is a stand-in, to be replaced by a fitted one."""
        price: dict[str, Any] = {"cost": self.price.cost, "link_cost": self.price.link_cost}
        return Policy(
            "counts", g, rule, horizon=self.horizon, seed=self.seed, on_change=on_change, **price
        )

    def check(self, g: Any, rule: Any) -> None:
        """Find a mistake in either before any training."""
        self.policy(g, rule).rule.check(self.price)
