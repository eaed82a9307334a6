"""Small random traces, in both models."""

import numpy as np
from hypothesis import strategies as st

from adaptbst import Trace


def trace_of(n, requests):
    return Trace(np.arange(n), np.array(requests, np.int32))


@st.composite
def traces(draw, most_keys=6, most_requests=30):
    n = draw(st.integers(1, most_keys))
    key = st.integers(0, n - 1)
    request = st.tuples(key, key) if draw(st.booleans()) else key
    runs = draw(st.lists(st.tuples(request, st.integers(1, 5)), min_size=2, max_size=most_requests))
    return trace_of(n, [each for each, times in runs for _ in range(times)][:most_requests])


def shares(q, horizon=8):
    return np.asarray(q.forecast(horizon))
