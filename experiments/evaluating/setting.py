"""What all rows of one evaluation have in common."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from adaptbst.change import Change
from adaptbst.errors import InputError
from adaptbst.policy import Policy
from adaptbst.predictor import Predictor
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
        self, q: Predictor, g: Any, rule: Any, on_change: Callable[[Change], object] | None = None
    ) -> Policy:
        """It serves with this very q, which is fitted already, and which `Policy` would copy."""
        policy = self._policy_without_q(g, rule)
        policy.q = q
        policy.on_change = on_change
        return policy

    def check(self, g: Any, rule: Any) -> None:
        """Find a mistake in either before any training."""
        self._policy_without_q(g, rule).rule.check(self.price)

    def _policy_without_q(self, g: Any, rule: Any) -> Policy:
        price: dict[str, Any] = {"cost": self.price.cost, "link_cost": self.price.link_cost}
        return Policy("counts", g, rule, horizon=self.horizon, seed=self.seed, **price)
