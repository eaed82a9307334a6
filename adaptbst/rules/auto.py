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
    """Follows the cheapest of a few simulated rules, and never costs much more than its first tree.

    Where g repairs and a change costs little but its links, those rules act after every request.
    A list is written with plus signs, as in "16+64", or as "none".
    """

    margin: Positive = 2.0
    """How many times the price an expert must lead by. Less follows sooner, and luck more often."""
    slack: Annotated[float, Range(0, 1e6)] = 0.02
    """The share by which it may cost more than its first tree. Less lets it try fewer changes."""
    forecast_horizons: str | int = "8"
    """A forecast expert for each, in steps. A short one fits the next requests more closely, and
    has less time to earn back its price."""
    forecast_threshold: Positive = 1.0
    """How many times the price a forecast must promise. Less rebuilds on weaker promises."""
    cusum_horizons: str | int = "16+64"
    """A CUSUM expert for each. The short one follows quick changes, and the long one slow drift."""
    cusum_threshold: Positive = 1.5
    """How many times the price a challenger must have saved."""
    counts_threshold: Positive = 3.0
    """The same for the counts-only expert. It is the safe choice, so it asks for twice as much."""
    repair_experts: str = "all"
    """Those that act after every request, beside the one that never moves."""
    experts: str | Expert | Sequence[str | Expert] = "none"
    """Further ones of your own: class names as in "Mine+Other(size=4)", or objects."""
    combiner: Literal["leader", "deterministic", "blum-burch"] = "leader"
    """How it chooses the expert to follow."""
    step: Count | None = None
    """The requests between two reviews. The default is about C / 8."""
    decay: Share = 0.998
    """The share of each total that is kept from one step to the next. Totals then span about 500
    steps: long enough to outweigh luck, and short enough to notice that a trace has changed."""
    decisions: Count | None = None
    """Those of a forecast expert in each horizon. The default is 4, or 2 in a long stream."""
    seed: Seed = 0

    @property
    def is_random(self) -> bool:
        """Whether the seed can make a difference."""
        return self.combiner == "blum-burch" or self.experts != "none"

    def check(self, price: Price) -> None:
        if self.combiner != "leader":
            price.require_flat(f"The combiner {self.combiner}")
        self._selector(price)
        self._per_request_repair()

    def start(self, planner: Planner) -> None:
        """Experts of a user's, and the other combiners, work in steps at any price."""
        super().start(planner)
        price = planner.price
        selector = self._selector(price)
        is_usual = self.combiner == "leader" and not selector.own_experts
        if is_usual and price.is_mostly_links and planner.g.repairs(price):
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
    words = [word.strip() for word in str(listed).split("+")]
    return [] if words == ["none"] else words


def _horizons_in(listed: str | int) -> list[int]:
    words = _words_in(listed)
    if not all(word.isdecimal() and 1 <= int(word) <= _LONGEST_HORIZON for word in words):
        raise InputError(f"Cannot read the horizons {listed!r}. Write steps as in 16+64, or none.")
    return list(map(int, words))
