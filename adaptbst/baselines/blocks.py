"""The paper's Algorithm 1: cut the requests into blocks of about C ln 2, each with its own tree."""

import math
from itertools import pairwise

from adaptbst.baselines.base import Baseline, Outcome, follow
from adaptbst.builders.auto import ONE_OFF_STEPS, AutoBuilder
from adaptbst.price import Price
from adaptbst.trace import Trace

# All trees together may take about four seconds. However many there are, each may take 2 ms.
_STEPS_FOR_ALL_BLOCKS = 4e9
_LEAST_STEPS_PER_BLOCK = 2e6


def block_starts(m: int, cost: float) -> list[int]:
    """Cut m requests into ceil(m / (C ln 2)) nearly equal blocks, and return where each starts.

    C is `cost`, the price of a rebuild. The longer blocks come first.
    """
    count = min(m, math.ceil(m / (cost * math.log(2))))
    size, longer = divmod(m, count)
    return [block * size + min(block, longer) for block in range(count)]


class Blocks(Baseline):
    """The paper's Algorithm 1, which reads the future.

    It cuts the requests into blocks, and serves each on its optimal tree.
    """

    reads_future = True
    needs_flat_cost = True

    def __call__(self, history: Trace, scored: Trace, price: Price) -> Outcome:
        price.require_flat("The baseline blocks")
        return serve_blocks(scored, block_starts(scored.m, price.cost), price)


def serve_blocks(trace: Trace, starts: list[int], price: Price) -> Outcome:
    """Cut a trace into blocks at `starts`, serve each on its optimal tree, and return the costs.

    When a tree is built, a request between two keys counts as a look-up of each.
    """
    steps = max(_LEAST_STEPS_PER_BLOCK, _STEPS_FOR_ALL_BLOCKS / len(starts))
    builder = AutoBuilder(min(ONE_OFF_STEPS, steps))
    schedule = [
        (start, builder.build(trace.space.tally(trace.requests[start:end]).by_key()))
        for start, end in pairwise([*starts, trace.m])
    ]
    return follow(schedule, trace, price, builder.exact)
