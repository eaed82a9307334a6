"""How much work a request may take. It is counted in requests so far, so runs repeat exactly.

A short trace has time to spare, and in a long stream time is what counts. So effort starts at a
multiple of the usual, and falls as 1 / requests, which adds a few seconds in all on any trace.
Forecasts and the rule `auto` both spend by this one measure.
"""

_USUAL_FROM = 1 << 19
_MOST = 8

LEAST_EFFORT = 0.5
"""The effort from about a million requests on. It saves a fifth of the time, and costs about 1%."""


def effort_after(requests: int) -> float:
    """Return how much computing to spend on a request, as a multiple of the usual amount.

    It falls as the number of `requests` served grows: in whole numbers from 8 down to 1, and then
    to LEAST_EFFORT.
    """
    if requests * LEAST_EFFORT >= _USUAL_FROM:
        return LEAST_EFFORT
    return min(max(_USUAL_FROM // (requests + 1), 1), _MOST)
