import pytest

from adaptbst import InputError, generate
from adaptbst.price import Price, resolve_cost


def test_costs_and_splits_are_read_exactly():
    assert [resolve_cost(c, 256) for c in ("n", "n/16", "sqrt(n)", "log2(n)", "2.5")] == [
        256,
        16,
        16,
        8,
        2.5,
    ]
    assert generate("zipf:m=100").split(0.29)[0].m == 29
    for bad in ("0", "-n", "m", "n/0", "__import__('os')", "9**9**9", "nan"):
        with pytest.raises(InputError, match="--cost"):
            Price.on(generate("zipf:n=256,m=9"), bad)


@pytest.mark.parametrize("link_cost", [-1, float("nan"), float("inf"), "1"])
def test_a_bad_price_for_links_is_refused(link_cost):
    with pytest.raises(InputError, match="--link-cost"):
        Price.on(generate("zipf:m=9"), 1, link_cost)
