import uuid

import numpy as np
import pytest

from adaptbst import InputError, Policy, load_policy, read_trace, save_policy


@pytest.mark.parametrize(
    ("requested", "later", "keys"),
    [
        (["/b", "/d"], ["/c", "/a", "/b"], ["/a", "/b", "/c", "/d"]),
        ([10, 2], [9], [2, 9, 10]),
        ([10, 2], ["x"], ["10", "2", "x"]),
        (["10.0.0.10"], ["10.0.0.9"], ["10.0.0.9", "10.0.0.10"]),
        ([("b", "d")], iter(["c"]), ["b", "c", "d"]),
    ],
)
def test_later_keys_are_ordered_as_if_they_had_been_requested(requested, later, keys):
    trace = read_trace(requested, keys=later)
    assert trace.keys.tolist() == keys
    assert str(trace.labels()).replace("'", "") == str(read_trace(requested).labels()).replace(
        "'", ""
    )


def test_they_go_with_the_other_options(read):
    assert read("key\nb\na\n", keys=["0"], key_order="first-seen").keys.tolist() == ["b", "a", "0"]
    joined = read("disk,block\n0,5\n0,10\n", columns="disk+block", keys=["0+9"])
    assert joined.keys.tolist() == ["0+5", "0+9", "0+10"]
    assert read("address\nff\n1a\n", base=16, keys=["a0"]).keys.tolist() == ["1a", "a0", "ff"]
    for wrong in ("/new", [("a", "b")], [None]):
        with pytest.raises(InputError, match="keys"):
            read_trace(["a"], keys=wrong)


def test_the_advice_on_an_unknown_key_works_and_is_saved(tmp_path):
    visits = ["/a.html", "/z.html"] * 5
    with pytest.raises(InputError, match=r"keys=\['/new.html'\]"):
        Policy("counts").fit(read_trace(visits)).serve("/new.html")
    save_policy(Policy("counts").fit(read_trace(visits, keys=["/new.html"])), tmp_path / "p")
    assert load_policy(tmp_path / "p").serve("/new.html") <= 2


@pytest.mark.parametrize(
    ("requested", "later"),
    [
        (["1", "2", "10"], "5"),
        ([1, 2, 10], 2.5),
        ([1.0, 2.0], 2.5),
        ([1.5, 2.5], 3),
        ([1, 2], "x"),
        ([7, 8], "007"),
        ([uuid.UUID(int=1), uuid.UUID(int=2)], uuid.UUID(int=3)),
        ([b"a", b"b"], b"c"),
    ],
)
def test_every_key_is_served_as_it_was_written(requested, later):
    history = read_trace(requested, keys=[later])
    ranks = history.ranks([*requested, later]).tolist()
    assert ranks[:-1] == history.requests.tolist()
    assert sorted(ranks) == list(range(history.n))


def test_another_spelling_is_no_key():
    with pytest.raises(InputError, match="'007' is not a key"):
        read_trace([7, 8]).ranks(["007"])


@pytest.mark.parametrize(
    ("source", "options", "served", "hops"),
    [
        ([], {"keys": list("cab")}, "a", 1),
        ([], {"n": 3}, 1, 0),
        ([], {"keys": list("cab"), "columns": "1,2"}, ("a", "c"), 2),
        (np.empty((0, 2)), {"keys": [3, 2, 1]}, (1, 2), 1),
    ],
)
def test_a_policy_starts_from_its_keys_with_no_history(source, options, served, hops):
    assert Policy(cost=8).fit(read_trace(source, **options)).serve(served) == hops
