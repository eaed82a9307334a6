"""Running statistics of each item and key, from which `features` describes them."""

from typing import NamedTuple

import numpy as np

from adaptbst.arrays import Floats, Ints, Requests, compiled, grown, inlined
from adaptbst.space import Space

ITEM_HALF_LIVES = np.array([2.0, 8, 32, 128, 512, 2048, 8192, 65536])
KEY_HALF_LIVES = np.array([16.0, 256, 4096, 65536])
RATE_HALF_LIVES = np.array([8.0, 128, 2048])
MEMORY = 1 << 17
NEVER = 1 << 15
"""The age of what was never requested. Older things count as slightly younger than this."""

LAST, GAP, EARLIER_GAP, FIRST, COUNT = range(5)
NOW, UNSEEN_KEYS, LAST_NEW_KEY = range(3)
IS_NEW, LOG_AGE, IS_REPLAY, IS_STEP = range(4)
_RESCALE_EVERY = 8192


class State(NamedTuple):
    clock: Ints  # NOW, UNSEEN_KEYS, LAST_NEW_KEY
    decayed: Floats  # (item, half-life), as of the item's last request
    times: Ints  # (item, LAST..COUNT); times count from 1, and 0 is never
    key_weights: Floats  # (key, half-life), in units of `key_units`
    key_units: Floats
    key_times: Ints
    rates: Floats  # (IS_NEW..IS_STEP, half-life)
    log: Ints  # The item requested at each time, modulo MEMORY
    earlier: Ints  # When that item was requested before


class Activity:
    def __init__(self, space: Space) -> None:
        n = space.n
        self.vocabulary = space.vocabulary()
        self.state = State(
            clock=np.array([0, n, 0], np.int64),
            decayed=np.zeros((n, len(ITEM_HALF_LIVES)), np.float32),
            times=np.zeros((n, 5), np.int64),
            key_weights=np.zeros((n, len(KEY_HALF_LIVES))),
            key_units=np.ones(len(KEY_HALF_LIVES)),
            key_times=np.zeros(n, np.int64),
            rates=np.zeros((4, len(RATE_HALF_LIVES))),
            log=np.zeros(MEMORY, np.int32),
            earlier=np.zeros(MEMORY, np.int64),
        )

    @property
    def now(self) -> int:
        return int(self.state.clock[NOW])

    def observe(self, requests: Requests) -> None:
        items, state = self.vocabulary.encode(requests), self.state
        if (size := self.vocabulary.size) > len(state.times):
            decayed, times = grown(state.decayed, size), grown(state.times, size)
            self.state = state._replace(decayed=decayed, times=times)
        _observe(self.state, items, self.vocabulary.ends())


@inlined
def _touch(state: State, item: int, now: int) -> None:
    times = state.times[item]
    age = now - times[LAST]
    for k in range(len(ITEM_HALF_LIVES)):
        state.decayed[item, k] = 1 + state.decayed[item, k] * np.exp2(-age / ITEM_HALF_LIVES[k])
    if times[COUNT]:
        times[EARLIER_GAP], times[GAP] = times[GAP], age
    else:
        times[FIRST] = now
    times[LAST] = now
    times[COUNT] += 1


@compiled
def _observe(state: State, items: Ints, ends: Ints) -> None:
    n = len(state.key_times)
    growth, pace = np.exp2(1 / KEY_HALF_LIVES), 1 - np.exp2(-1 / RATE_HALF_LIVES)
    events = np.empty(4)
    for item in items:
        state.clock[NOW] += 1
        now, last = state.clock[NOW], state.times[item, LAST]
        before = (now - 1) % MEMORY
        replayed = state.earlier[before]
        events[IS_NEW] = last == 0
        events[LOG_AGE] = np.log2(min(now - last, NEVER) if last else NEVER)
        events[IS_REPLAY] = replayed > 0 and state.log[(replayed + 1) % MEMORY] == item
        events[IS_STEP] = abs(ends[item, 0] - ends[state.log[before], 0]) == 1
        for event in range(4):
            for k in range(len(pace)):
                state.rates[event, k] += max(pace[k], 1 / now) * (
                    events[event] - state.rates[event, k]
                )
        state.log[now % MEMORY], state.earlier[now % MEMORY] = item, last
        _touch(state, item, now)
        # Rather than decay every key, let new requests weigh ever more.
        state.key_units[:] *= growth
        for key in ends[item]:
            for k in range(len(growth)):
                state.key_weights[key, k] += state.key_units[k] / 2
            if state.key_times[key] == 0:
                state.clock[UNSEEN_KEYS] -= 1
                state.clock[LAST_NEW_KEY] = key
            state.key_times[key] = now
            if item >= n and last == 0:  # The item of a key stands for its new pairs.
                _touch(state, key, now)
        if now % _RESCALE_EVERY == 0:
            state.key_weights[:] /= state.key_units
            state.key_units[:] = 1
