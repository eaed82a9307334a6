"""Where a q's log loss comes from. `score` measures it, and its report draws it."""

from typing import NamedTuple

import polars as pl

from adaptbst.utils.arrays import Floats


class Reliability(NamedTuple):
    """Calibration data: how often requests were predicted to come, and how often they came.

    It covers the likeliest requests of each forecast, in bins of predicted probability that halve.
    """

    chances: Floats
    """How many times one of them could have come."""
    promised: Floats
    """How many times they should have come, by the forecasts."""
    came: Floats


class Losses(NamedTuple):
    """One predictor's log loss on each request, and its calibration data, at one horizon."""

    q: str
    horizon: int
    requests: pl.DataFrame
    """As `score_requests` gives them, without the column `q`."""
    reliability: Reliability
