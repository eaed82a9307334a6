import numpy as np
import polars as pl
import pytest

from adaptbst.reading import numbering


@pytest.mark.parametrize("spread", [3, 10**4, 2**62])
@pytest.mark.parametrize("kind", [int, str])
def test_ranks_are_those_of_numpy(spread, kind):
    random = np.random.default_rng(spread)
    cells = random.choice(random.integers(-spread, spread, 30_000), 70_000).astype(kind)
    distinct = numbering.distinct_numbers if kind is int else numbering.distinct_values
    values, ranks = distinct(pl.concat([pl.Series(cells[:99]), pl.Series(cells[99:])]))
    expected, inverse = np.unique(cells, return_inverse=True)
    assert list(values) == expected.tolist()
    assert np.array_equal(ranks, inverse)


def test_keys_that_share_a_hash_stay_distinct(monkeypatch):
    hashes = numbering._hashes
    monkeypatch.setattr(numbering, "_hashes", lambda cells, seed: hashes(cells, seed) * (seed > 1))
    values, ranks = numbering.distinct_values(pl.Series(["b", "a", "c", "a"]))
    assert (values.to_list(), ranks.tolist()) == (["a", "b", "c"], [1, 0, 2, 0])
