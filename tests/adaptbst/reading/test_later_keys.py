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
