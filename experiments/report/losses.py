"""Where a q's log loss comes from. `score` measures it, and its report draws it."""

from typing import NamedTuple

import polars as pl

from adaptbst.utils.arrays import Floats


class Reliability(NamedTuple):
    """The likeliest requests of all forecasts, in bins of halving chances."""

    chances: Floats
    """How many times one of them could have come."""
    promised: Floats
    """How many times they should have come, by the forecasts."""
    came: Floats


class Losses(NamedTuple):
    """What lies behind the score of one q at one horizon."""

    q: str
    horizon: int
    requests: pl.DataFrame
    """As `score_requests` gives them, without the column `q`."""
    reliability: Reliability
