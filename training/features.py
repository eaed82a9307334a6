"""Describe items by features that no key owns, so that one model serves any key, seen or not."""

from dataclasses import dataclass

import numpy as np

from adaptbst.arrays import Floats, Ints, compiled
from training.activity import (
    COUNT,
    EARLIER_GAP,
    FIRST,
    GAP,
    ITEM_HALF_LIVES,
    KEY_HALF_LIVES,
    LAST,
    LAST_NEW_KEY,
    MEMORY,
    NEVER,
    NOW,
    UNSEEN_KEYS,
    Activity,
    State,
)

FEATURES, TOKEN_FEATURES = 73, 4
_RADII = (1, 4, 16, 128)
_FOLLOWER_REACH = (8, 64, 512)
_ANCHORS = 8
_SMALL = 0.02  # Added before taking logs.


@dataclass
class View:
    """Some items at one moment, and the requests that led up to it."""

    items: Ints  # (item,)
    features: Floats  # (item, FEATURES)
    recent: Ints  # (position,): the last items, oldest first, or -1 before the first
    tokens: Floats  # (position, TOKEN_FEATURES)


def view(activity: Activity, items: Ints, context: int) -> View:
    ends = activity.vocabulary.ends()
    features = _describe(activity.state, ends, items)
    recent, tokens = _context(activity.state, ends, context)
    np.log(features, out=features)  # NumPy vectorizes this on more machines than log2.
    features *= np.float32(1 / np.log(2))
    return View(items, features, recent, tokens)


def in_focus(activity: Activity, age: int) -> Ints:
    """The items whose outlook the last `age` requests can have changed most."""
    return _in_focus(activity.state, activity.vocabulary.ends(), age)


@compiled
def _followers(state: State, size: int) -> Floats:
    """Votes for what came next when each of the last few requests was last made."""
    votes = np.zeros((size, len(_FOLLOWER_REACH)), np.float32)
    now = state.clock[NOW]
    for lag in range(min(_ANCHORS, now)):
        then = state.earlier[(now - lag) % MEMORY]
        if then and now - then < MEMORY:
            band = 0
            for step in range(1, min(_FOLLOWER_REACH[-1], now - then - lag) + 1):
                band += step > _FOLLOWER_REACH[band]
                votes[state.log[(then + lag + step) % MEMORY], band] += 1 / (1 + lag)
    return votes


@compiled
def _in_focus(state: State, ends: Ints, age: int) -> Ints:
    now, n = state.clock[NOW], len(state.key_times)
    near = np.zeros(n, np.bool_)
    for lag in range(min(32, now)):
        item = state.log[(now - lag) % MEMORY]
        reach = 0 if item >= n else 64 if lag < 4 else 8
        for key in ends[item]:
            near[max(0, key - reach) : key + reach + 1] = True
    votes = _followers(state, len(ends))
    items, size = np.empty(len(ends), np.int32), 0
    for item in range(len(ends)):
        items[size] = item
        size += (
            near[ends[item, 0]]
            | near[ends[item, 1]]
            | (votes[item, 0] + votes[item, 1] > 0)
            | (state.times[item, LAST] > max(0, now - age))
        )
    return items[:size]


@compiled
def _age(now: int, then: int) -> int:
    return min(now - then + 1, NEVER // 2) if then else NEVER


@compiled
def _describe(state: State, ends: Ints, items: Ints) -> Floats:
    """Positive numbers, whose logs are the features."""
    now, n = state.clock[NOW], len(state.key_times)
    # Early on, a slow count has not filled up yet. Scale it as if it had.
    item_fill = 1 / (1 - np.exp2(-(now + 1) / ITEM_HALF_LIVES))
    key_fill = 1 / (1 - np.exp2(-(now + 1) / KEY_HALF_LIVES)) / state.key_units
    before = np.zeros((n + 1, 3))
    for key in range(n):
        for k in range(3):
            before[key + 1, k] = before[key, k] + state.key_weights[key, k] * key_fill[k]
    votes = _followers(state, len(ends))
    last_key, new_key = ends[state.log[now % MEMORY], 0], state.clock[LAST_NEW_KEY]
    shared = state.rates.ravel() + _SMALL
    out = np.empty((len(items), FEATURES), np.float32)
    for i in range(len(items)):
        item, row = items[i], out[i]
        times, low, high = state.times[item], ends[item, 0], ends[item, 1]
        for k in range(8):
            halvings = np.float32((now - times[LAST]) / ITEM_HALF_LIVES[k])
            weight = state.decayed[item, k] * np.exp2(-halvings) if halvings < 16 else 0.0
            row[k] = weight * item_fill[k] + _SMALL
        age, gap = _age(now, times[LAST]), min(times[GAP], NEVER) or NEVER
        row[8], row[9], row[10] = age, gap, min(times[EARLIER_GAP], NEVER) or NEVER
        row[11], row[12], row[13] = age / gap, max(gap - age, 0) + 1, _age(now, times[FIRST])
        row[14] = min(times[COUNT], 8) + 0.25
        for k in range(3):
            row[15 + k] = votes[item, k] + _SMALL
        for k in range(4):
            one, other = state.key_weights[low, k], state.key_weights[high, k]
            row[18 + k] = max(one, other) * key_fill[k] + _SMALL
            row[22 + k] = min(one, other) * key_fill[k] + _SMALL
        ages = _age(now, state.key_times[low]), _age(now, state.key_times[high])
        row[26], row[27] = min(ages), max(ages)
        for r in range(4):
            first, end = max(0, low - _RADII[r]), min(n, high + 1 + _RADII[r])
            for k in range(3):
                row[28 + 6 * r + k] = max(before[low, k] - before[first, k], 0) + _SMALL
                row[31 + 6 * r + k] = max(before[end, k] - before[high + 1, k], 0) + _SMALL
        row[52] = low - last_key + 1 if low >= last_key else 2 * n
        row[53] = last_key - low + 1 if low <= last_key else 2 * n
        row[54] = low - new_key if low > new_key else 2 * n
        row[55] = _age(now, state.key_times[max(low - 1, 0)])
        row[56] = _age(now, state.key_times[min(high + 1, n - 1)])
        row[57] = (state.rates[0, 2] + 1e-4) / (state.clock[UNSEEN_KEYS] + 1 + n / 8)
        row[58], row[59], row[60] = n, 1 + (item >= n), 1 + (low == high)
        for k in range(12):
            row[61 + k] = shared[k]
    return out


@compiled
def _context(state: State, ends: Ints, length: int) -> tuple[Ints, Floats]:
    recent = np.full(length, -1, np.int64)
    tokens = np.zeros((length, TOKEN_FEATURES), np.float32)
    now = state.clock[NOW]
    for position in range(max(0, length - now), length):
        time = now - length + 1 + position
        item, earlier = state.log[time % MEMORY], state.earlier[time % MEMORY]
        step = ends[item, 0] - ends[state.log[(time - 1) % MEMORY], 0]
        recent[position] = item
        tokens[position, 0] = np.log2(_age(time, earlier)) / 8 - 1
        tokens[position, 1] = np.sign(step) * np.log2(1 + abs(step)) / 8
        tokens[position, 2] = earlier == 0
        tokens[position, 3] = np.log2((state.times[item, COUNT] + 1) * 1024 / (now + 1024)) / 8
    return recent, tokens
