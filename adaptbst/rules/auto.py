"""The default rule: follow the best of a few experts, within a guard. See docs/auto.md."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

from adaptbst.change import Reason
from adaptbst.components.parameters import Count, Positive, Range, Seed, Share
from adaptbst.components.specs import member_specs
from adaptbst.errors import InputError, unknown
from adaptbst.parts import make_part
from adaptbst.planner import Planner
from adaptbst.price import Price
from adaptbst.rules.base import Rule
from adaptbst.rules.experts.base import Expert
from adaptbst.rules.experts.per_request_repair import REPAIR_EXPERTS, PerRequestRepair
from adaptbst.rules.experts.selector import ExpertSelector
from adaptbst.rules.guard import Guard
from adaptbst.tree import Tree
from adaptbst.utils.arrays import Ints, Requests

# In steps. No trace is longer.
_LONGEST_HORIZON = 10**9


@dataclass
class AutoRule(Rule, side_effects=False):
    """Follows the cheapest of a few simulated rules.

    It never costs much more than its first tree. The simulated rules are called experts. They act
    after each step, which is a fixed number of requests. If g is `repair` and a change costs little
    beyond its links, they act after every request. A list among the parameters is written with plus
    signs, as in "16+64", or as "none".
    """

    margin: Positive = 2.0
    """The lead that another expert needs to be followed, in multiples of the price of a change.

    With less, the rule switches sooner, and more often on luck alone.
    """
    slack: Annotated[float, Range(0, 1e6)] = 0.02
    """The share by which it may cost more than its first tree. Less lets it try fewer changes."""
    forecast_horizons: str | int = "8"
    """The horizons, in steps, of the experts that rebuild when a forecast promises a saving.

    A short one fits the next requests more closely, and has less time to earn back its price.
    """
    forecast_threshold: Positive = 1.0
    """The saving that a forecast must promise, in multiples of the price of the change."""
    cusum_horizons: str | int = "16+64"
    """The horizons, in steps, of the experts that rebuild once a new tree has proved cheaper.

    The short one follows quick changes, and the long one slow drift.
    """
    cusum_threshold: Positive = 1.5
    """What such a new tree must have saved in simulation, in multiples of its price."""
    counts_threshold: Positive = 3.0
    """The same threshold, for the expert that builds from counts alone.

    That expert is the safe choice, so it asks for twice as much.
    """
    repair_experts: str = "all"
    """Which experts to use where they act after every request. One that never moves is added."""
    experts: str | Expert | Sequence[str | Expert] = "none"
    """Further experts of your own: class names as in "Mine+Other(size=4)", or objects."""
    combiner: Literal["leader", "deterministic", "blum-burch"] = "leader"
    """How it chooses the expert to follow."""
    step: Count | None = None
    """The requests between two reviews. The default is about C / 8."""
    decay: Share = 0.998
    """The share of each expert's total cost that is kept from one step to the next.

    Totals then span about 500 steps: long enough to outweigh luck, and short enough to notice that
    a trace has changed.
    """
    decisions: Count | None = None
    """How often in each horizon an expert checks a forecast: by default 4, or 2 in a long trace."""
    seed: Seed = 0

    @property
    def is_random(self) -> bool:
        """Whether the rule's decisions can depend on the seed."""
        return self.combiner == "blum-burch" or self.experts != "none"

    def check(self, price: Price) -> None:
        if self.combiner != "leader":
            price.require_flat(f"The combiner {self.combiner}")
        self._selector(price)
        self._per_request_repair()

    def start(self, planner: Planner) -> None:
        """Set up the rule that simulates the experts, wrapped in a `Guard` that bounds its cost.

        The experts, which are simple rules, act either after each request or after each step of
        several. A user's experts, and the combiners other than "leader", always act in steps. So do
        all experts if the builder chooses its own forecasts, since it is not asked after each
        request.
        """
        super().start(planner)
        price = planner.price
        selector = self._selector(price)
        is_usual = self.combiner == "leader" and not selector.own_experts
        g = planner.g
        if is_usual and price.is_mostly_links and g.repairs(price) and not g._chooses_forecasts:
            self._rule = Guard(self._per_request_repair(), self.slack)
        else:
            self._rule = Guard(selector, self.slack)
        self._rule.start(planner)

    def first_tree(self) -> Tree:
        return self._rule.first_tree()

    def admit(self, requests: Requests, costs: Ints) -> int:
        return self._rule.admit(requests, costs)

    def review(self, tree: Tree) -> Tree:
        return self._rule.review(tree)

    def reason(self, old: Tree, new: Tree) -> str | Reason:
        return self._rule.reason(old, new)

    def requests_following_q(self) -> int | None:
        return self._rule.requests_following_q()

    def _changed_by_review(self) -> list[object]:
        return [self, *self._rule._changed_by_review()]

    def _selector(self, price: Price) -> ExpertSelector:
        """Make the inner rule that simulates simple rules in steps, and follows one of them."""
        context = {"seed": self.seed, "cost": price.cost}
        return ExpertSelector(
            margin=self.margin,
            forecast_horizons=_horizons_in(self.forecast_horizons),
            forecast_threshold=self.forecast_threshold,
            cusum_horizons=_horizons_in(self.cusum_horizons),
            cusum_threshold=self.cusum_threshold,
            counts_threshold=self.counts_threshold,
            decisions=self.decisions,
            decay=self.decay,
            chosen_step=self.step,
            combiner=self.combiner,
            own_experts=[_own_expert(each, context) for each in _experts_in(self.experts)],
            seed=self.seed,
        )

    def _per_request_repair(self) -> PerRequestRepair:
        """Make the inner rule that may rotate the tree after every request."""
        names = _words_in(self.repair_experts)
        if names == ["all"]:
            names = list(REPAIR_EXPERTS)
        for name in names:
            if name not in REPAIR_EXPERTS:
                raise unknown("repair expert", name, REPAIR_EXPERTS)
        return PerRequestRepair(self.margin, names)


def _experts_in(experts: object) -> Sequence[object]:
    if isinstance(experts, str):
        return [] if experts == "none" else member_specs(experts)
    return experts if isinstance(experts, list | tuple) else [experts]


def _own_expert(given: object, context: dict[str, float]) -> Expert:
    expert = make_part("expert", given, **context)
    if not isinstance(expert, Expert):
        raise InputError(f"An expert is a class name, or an instance of an Expert, not {given!r}.")
    return expert


def _words_in(listed: str | int) -> list[str]:
    """Split a list such as "a+b" into its words. "none" is the empty list."""
    words = [word.strip() for word in str(listed).split("+")]
    return [] if words == ["none"] else words


def _horizons_in(listed: str | int) -> list[int]:
    words = _words_in(listed)
    if not all(word.isdecimal() and 1 <= int(word) <= _LONGEST_HORIZON for word in words):
        raise InputError(f"Cannot read the horizons {listed!r}. Write steps as in 16+64, or none.")
    return list(map(int, words))
