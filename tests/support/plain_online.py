"""Slow and obvious versions of the rule `regret` and of the schedule of online learning.

They go request by request, spell out every tuned number, and share no code with the product.
"""

import math

import numpy as np
import plain


def regret_rule(forecast, build, n, requests, first, cost, link_cost=0):
    """The (start, depths) of each tree that `regret` serves look-ups on, from `first` on.

    `forecast(t, horizon)` gives q's weights after requests[:t], and `build(weights)` g's depths.
    """
    usual_price = cost + link_cost * min(n, 64)
    step = 2 ** max(1, round(math.log2(usual_price / 8)))
    phase = math.ceil(2 * usual_price / math.log2(n + 3))
    horizons = [8 * phase, 32 * phase, 128 * phase]

    def long_run_counts(end):
        return np.bincount(requests[:end], minlength=n) + 0.5

    def challenger(t, horizon, counted):
        weights = forecast(t, horizon)
        counts = long_run_counts(counted)
        return build(0.75 * weights / weights.sum() + 0.25 * counts / counts.sum() + 0.01 / n)

    def price(old, new):
        return cost + link_cost * plain.new_links(*map(plain.parents_of, (old, new)), True)

    counted = first
    tree = build(long_run_counts(counted))
    schedule = [(first, tree)]
    challengers = {}
    savings = dict.fromkeys(horizons, 0)
    for review, t in enumerate(range(first + step, len(requests), step), 1):
        if t - counted >= 64:  # On few keys, the counts are brought up to date this often.
            counted = t
        for horizon, other in challengers.items():
            latest = requests[t - step : t]
            saved = sum(tree[key] - other[key] for key in latest)
            savings[horizon] = max(0, savings[horizon] + saved)
        best = max(horizons, key=savings.get)
        fires = savings[best] > 0 and savings[best] >= 1.5 * price(tree, challengers[best])
        for horizon in horizons:
            is_due = review % max(1, horizon // 4 // step) == 0
            if is_due or review == 1 or (fires and horizon == best):
                challengers[horizon] = challenger(t, horizon, counted)
        if fires:
            savings = dict.fromkeys(horizons, 0)
            if challengers[best] != tree:
                tree = challengers[best]
                schedule.append((t, tree))
    return schedule


def update_interval(length, least):
    """A multiple of 4 that spreads 256 updates over `length` requests, within limits."""
    return 4 * max(min(length // 1024, 1024), least // 4)


def online_schedule(m, start, history, interval_in_history, least):
    """The events of online learning during m requests, as (now, what, time of the example).

    Updates use the examples from `start` on. Until `history`, they have an interval of their own.
    """
    events = []
    interval = interval_in_history
    example = max(start // 16, start - 1024 * interval // 4)
    wakes_at = (start // interval + 1) * interval
    made = 0
    for now in range(1, m + 1):
        if now != wakes_at:
            continue
        if now >= history:
            interval = update_interval(max(history, now // 2), least)
        while example + interval <= now:
            events.append((now, "example", example))
            made += 1
            if made % 4 == 0 and example >= start:
                events.append((now, "update", example))
            example += interval // 4
        wakes_at += interval
    return events
