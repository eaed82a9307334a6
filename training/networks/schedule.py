"""When a network that learns online makes its examples, and when it updates its weights.

Times count the requests observed. They follow from a few settings alone, never from batching.

    wake up once in each update interval, and then:
        while the next example lies an interval or more in the past:
            make it; the one after it comes a quarter of an interval later
            after every fourth example, update the weights

An example waits for an interval so that some of its future is known. The interval grows with the
trace, which keeps the time for learning a small part of a long run.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

KEPT_EXAMPLES = 1024
"""How many of the last examples are replayed. They take about 25 MB."""

# More examples for each update show it more of what is new, and take more time to describe.
_EXAMPLES_PER_UPDATE = 4

# However long the trace, an example is made at least this often, so that a change is noticed.
_LONGEST_STRIDE = 2048

# The shortest interval within a history that is too short for all the updates that are asked for.
_DENSEST_INTERVAL = 8

# Features need some requests to fill up, so examples leave out the first sixteenth of the time
# before the first update.
_WARM_UP_PARTS = 16


class Due(NamedTuple):
    """An example to make."""

    time: int
    then_update: bool


def update_interval(length: int, least: int) -> int:
    """The interval at which the kept examples span `length` requests, but at least `least`."""
    stride = min(length // KEPT_EXAMPLES, _LONGEST_STRIDE)
    return _EXAMPLES_PER_UPDATE * max(stride, least // _EXAMPLES_PER_UPDATE)


@dataclass
class UpdateSchedule:
    """Make one with `after_training` or `within_history`."""

    first_update: int
    """Earlier examples are only kept for replay."""
    history: int
    history_interval: int
    """The update interval until the end of the history."""
    least_interval: int
    """After it, the interval is never shorter than this."""

    def __post_init__(self) -> None:
        interval = self.history_interval
        self.next_wake = (self.first_update // interval + 1) * interval
        kept_span = KEPT_EXAMPLES * interval // _EXAMPLES_PER_UPDATE
        self._next_example = max(self.first_update // _WARM_UP_PARTS, self.first_update - kept_span)
        self._examples_made = 0

    @classmethod
    def after_training(cls, trained: int, least_interval: int) -> "UpdateSchedule":
        """For a network that has been trained on the first `trained` requests already."""
        return cls(trained, trained, update_interval(trained, least_interval), least_interval)

    @classmethod
    def within_history(cls, history: int, updates: int, least_interval: int) -> "UpdateSchedule":
        """For a network that is new to the trace. It makes `updates` on the end of the history."""
        to_fit_them_in = update_interval(0, max(_DENSEST_INTERVAL, history // max(updates, 1)))
        interval = min(update_interval(history, least_interval), to_fit_them_in)
        return cls(max(0, history - updates * interval), history, interval, least_interval)

    def wake(self) -> Iterator[Due]:
        """The examples that are due at the time `next_wake`, which then moves on."""
        now = self.next_wake
        interval = self._interval_at(now)
        self.next_wake += interval
        while self._next_example + interval <= now:
            time = self._next_example
            self._next_example += interval // _EXAMPLES_PER_UPDATE
            self._examples_made += 1
            completes_a_round = self._examples_made % _EXAMPLES_PER_UPDATE == 0
            yield Due(time, then_update=completes_a_round and time >= self.first_update)

    def _interval_at(self, now: int) -> int:
        """Past the history, the kept examples span its length, or else the last half of all."""
        if now < self.history:
            return self.history_interval
        return update_interval(max(self.history, now // 2), self.least_interval)
