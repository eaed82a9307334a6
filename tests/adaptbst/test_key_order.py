"""Keys that are numbered by arrival are refused where that matters, until their order is chosen."""

import numpy as np
import pandas as pd
import pytest

from adaptbst import InputError, generate, read_trace
from adaptbst.analysis.key_order import check_key_order

IDS = np.random.default_rng(0).integers(3000, size=(2000, 2))
NUMBERS = pd.factorize(IDS[:, 0])[0]
NUMBERED = {
    "from 0": NUMBERS,
    "from 1": NUMBERS + 1,
    "words": [f"user{number}" for number in NUMBERS],
    "paths": [f"/item/{number}.html" for number in NUMBERS],
    "pairs": pd.factorize(IDS.ravel())[0].reshape(-1, 2),
    "each end": np.stack([pd.factorize(end)[0] for end in IDS.T], axis=1),
    "sources first": pd.factorize(IDS.T.ravel())[0].reshape(2, -1).T,
    "filtered": NUMBERS[np.random.default_rng(1).random(2000) < 0.8],
}


@pytest.mark.parametrize("requests", NUMBERED.values(), ids=NUMBERED)
def test_numbers_by_arrival_are_refused_until_an_order_is_chosen(requests):
    with pytest.raises(InputError, match=r"--key-order shuffle.*--key-order sorted"):
        check_key_order(read_trace(requests), 1000)
    assert check_key_order(read_trace(requests, key_order="shuffle"), 1000) == []
    assert "first appearance" in check_key_order(read_trace(requests, key_order="sorted"), 1000)[0]


def test_nothing_is_refused_where_the_order_tells_nothing():
    all_in_history = pd.factorize(IDS[:, 0] % 100)[0]
    for requests in (IDS, IDS[:, 0], [f"user{each}" for each in IDS[:, 0]], all_in_history):
        assert check_key_order(read_trace(requests), 1000) == []


def test_a_workload_knows_its_own_order():
    assert "first appearance" in check_key_order(generate("cyclic:n=900,m=800"), 400)[0]
