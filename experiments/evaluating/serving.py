"""Serve the scored requests with several policies, in one pass of their q.

Observing requests is most of the work of a network, and is the same for every builder and rule. So
the policies take turns, and one q follows them:

    while a policy has requests left:
        take the one whose next step needs q to have seen the fewest requests
        let it take that step. If it asks for a forecast, q first observes up to there.

No policy is ever behind q, so each gets just the forecasts that it would get alone. The log loss is
taken by one more walker in the same queue. A policy that cannot share has a pass to itself.
"""

import copy
import heapq
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from adaptbst.analysis.size import parameters_of_q
from adaptbst.change import Change
from adaptbst.log_loss import LogLoss
from adaptbst.model_files.loaded import LoadedModel
from adaptbst.price import checkpoints
from adaptbst.utils.interrupts import unwrapped
from adaptbst.utils.progress import report, report_share, working_clock
from experiments.evaluating.history_size import in_time_of_trace
from experiments.evaluating.plot_data import SavingsSample, plot_data_of_parts
from experiments.evaluating.result import Result
from experiments.evaluating.runs import Fitted
from experiments.evaluating.setting import Named, Setting
from experiments.evaluating.shared_q import SharedQ, ViewOfQ
from experiments.evaluating.stopwatch import Stopwatch
from training.diagnostics import excess_over_counts, is_still_improving

# The policies of a pass are all in memory at once. With so many, q's share of the time is small.
_MOST_IN_A_PASS = 32


class Entrant(NamedTuple):
    """A tree builder, a rule and run settings, which with a predictor make up a policy.

    Entrants that share a predictor have the same requests, but may differ in the price of rebuilds.
    """

    g: Named
    rule: Named
    setting: Setting
    on_change: Callable[[Change], object] | None = None


def run_policies(fitted: Fitted, entrants: Sequence[Entrant]) -> list[Result]:
    """Run each entrant (a builder and a rule) with the predictor, and return the results.

    The first error is raised. The predictor observes the scored requests, so it cannot be reused.
    """
    results: dict[int, Result] = {}
    passes = passes_of(entrants)
    for numbers in passes:
        own = fitted if numbers is passes[-1] else copy.deepcopy(fitted)
        shared = _Pass(own, [entrants[number] for number in numbers])
        for _, error in shared.run():
            raise error
        results |= dict(zip(numbers, map(shared.result_of, shared.players), strict=True))
    return [results[number] for number in range(len(entrants))]


def outcomes_of_pass(fitted: Fitted, entrants: Sequence[Entrant]) -> list[Result | Exception]:
    """Run the entrants (builders with rules) on one shared predictor, catching their errors.

    Returns each one's result, or the error that stopped it. The predictor cannot be reused.
    """
    shared = _Pass(fitted, entrants)
    errors = dict(shared.run())

    def outcome_of(player: _Player) -> Result | Exception:
        try:
            error = errors.get(player) or errors.get(shared.scorers[player.setting.window])
            return error or shared.result_of(player)
        except Exception as error:
            return error

    return list(map(outcome_of, shared.players))


def passes_of(entrants: Sequence[Entrant]) -> list[list[int]]:
    """Group the policies' indices, so that each group can share one run of the predictor."""
    alone = [number for number, entrant in enumerate(entrants) if not _can_share(entrant)]
    sharing = sorted(set(range(len(entrants))) - set(alone))
    starts = range(0, len(sharing), _MOST_IN_A_PASS)
    shared = [sharing[start : start + _MOST_IN_A_PASS] for start in starts]
    return sorted(shared + [[number] for number in alone])


def _can_share(entrant: Entrant) -> bool:
    """Whether a policy gives the same result when its steps alternate with other policies'.

    A user's own rule, or one that `auto` simulates as an expert, may draw from a global random
    generator, and so might not. A user's builder is safe, since it must always give the same tree
    for the same forecast.
    """
    rule = entrant.setting.part("rule", entrant.rule.component)
    return not rule._has_side_effects and getattr(rule, "experts", "none") == "none"


class _Player:
    """Runs one policy over the scored requests step by step, so that it can share a predictor."""

    def __init__(self, entrant: Entrant, shared: SharedQ) -> None:
        self.entrant = entrant
        self.setting = entrant.setting
        self.view: Any = ViewOfQ(shared)
        self.totals = dict.fromkeys(checkpoints(self.setting.scored.m), 0.0)
        self.seconds = 0.0
        """The time of its own steps, without that of q."""
        self.untimed = Stopwatch()
        """The part of that which went into making the policy and the data for plots."""

    def steps(self) -> Iterator[int]:
        """Serve all requests. Before each step, yield how many the predictor must have seen."""
        g, rule, setting, on_change = self.entrant
        history = setting.policy_history
        on_change = on_change and in_time_of_trace(on_change, setting.history.m - history.m)
        with self.untimed.running():
            policy = self.policy = setting.policy(self.view, g.component, rule.component, on_change)
        policy.start(history)
        self.sample = SavingsSample(setting.scored, history.m, policy)
        for start, end in pairwise(self.totals):
            self.sample.listen()
            yield from policy._steps(policy._ranks_of(setting.scored[start:end]), {})
            self.totals[end] = policy.totals.total
            with self.untimed.running():
                self.sample.settle()


class _Scorer:
    """Measures a shared predictor's log loss at one horizon, one window of requests at a time."""

    def __init__(self, setting: Setting, shared: SharedQ) -> None:
        self._setting = setting
        self._shared = shared
        self.loss = LogLoss(setting.scored, setting.window, with_distance=True)
        self.seconds = 0.0

    def steps(self) -> Iterator[int]:
        """Score each window's forecast, first yielding how many requests must precede it."""
        setting = self._setting
        for start in self.loss.starts:
            yield start
            self.loss.add(start, self._shared.forecast(setting.window).forecast)
        history = setting.policy_history
        self.excess = excess_over_counts(self.loss, history, setting.scored, setting.window)


class _Pass:
    """One run of a predictor over the scored requests, shared by policies and loss scorers."""

    def __init__(self, fitted: Fitted, entrants: Sequence[Entrant]) -> None:
        self._fitted = fitted
        self._scored = entrants[0].setting.scored
        self._shared = SharedQ(fitted.q, self._scored)
        self._q_used = fitted.q.chosen()
        self._parameters = parameters_of_q(fitted.q)
        self.players = [_Player(entrant, self._shared) for entrant in entrants]
        by_window = {entrant.setting.window: entrant.setting for entrant in entrants}
        self.scorers = {window: _Scorer(each, self._shared) for window, each in by_window.items()}

    def run(self) -> Iterator[tuple[_Player | _Scorer, Exception]]:
        """Advance the policies and scorers in turn, and yield each that fails, with its error."""
        others = f" and {len(self.players) - 1} more" if self.players[1:] else ""
        task = f"Serving with {self._name_of(self.players[0])}{others}"
        report(task)
        shared = self._shared
        walkers: list[_Player | _Scorer] = [*self.players, *self.scorers.values()]
        steps = [walker.steps() for walker in walkers]
        queue = [(0, number) for number in range(len(walkers))]
        reports = checkpoints(self._scored.m)[::-1]
        while queue:
            shared.now, number = heapq.heappop(queue)
            started = working_clock.now() - shared.spent.seconds
            try:
                if (needed := next(steps[number], None)) is not None:
                    heapq.heappush(queue, (needed, number))
            except Exception as error:
                if unwrapped(error) is not error:  # It is Ctrl-C.
                    raise
                yield walkers[number], error
            walkers[number].seconds += working_clock.now() - shared.spent.seconds - started
            while reports and reports[-1] <= shared.now:
                report_share(task, reports.pop() / self._scored.m)
        report_share(task, 1)

    def _name_of(self, player: _Player) -> str:
        return f"{self._fitted.name}/{player.entrant.g.name}/{player.entrant.rule.name}"

    def result_of(self, player: _Player) -> Result:
        """Gather the costs, losses and timings of a policy that has served all requests."""
        fitted = self._fitted
        policy = player.policy
        scorer = self.scorers[player.setting.window]
        loss = scorer.loss
        following_q = policy.rule.requests_following_q()
        own_seconds = max(0.0, player.seconds - player.untimed.seconds)
        story = {
            "times": list(player.totals),
            "totals": list(player.totals.values()),
            "savings": player.sample.savings,
        }
        return Result.of(
            self._name_of(player),
            policy.totals,
            q=fitted.name,
            g=player.entrant.g.name,
            rule=player.entrant.rule.name,
            log_loss=loss.mean,
            log_loss_windows=len(loss.starts),
            unforeseen=loss.impossible,
            forecast_error=loss.error,
            forecast_distance=loss.distance,
            seconds=own_seconds + player.view.seconds_alone(loss.starts),
            exact=policy.g.exact,
            fit_seconds=fitted.seconds,
            q_used=self._q_used,
            g_used="+".join(policy.g.chosen()) or None,
            reads_future=fitted.reads_future,
            story=story | plot_data_of_parts(policy, fitted.q, self._scored),
            followed_q=None if following_q is None else following_q / self._scored.m,
            loss_above_counts=scorer.excess,
            kept_start=fitted.q.kept_start(),
            still_improving=is_still_improving(fitted.q),
            q_from_file=isinstance(fitted.q, LoadedModel),
            parameters=self._parameters,
            history_size=player.setting.history_size,
        )
