import enum
import json
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis.extra import numpy as numpy_strategies

from adaptbst import (
    Builder,
    InputError,
    Policy,
    create,
    generate,
    load_policy,
    read_trace,
    save_policy,
)
from adaptbst.model_files.container import write_container
from adaptbst.utils.arrays import as_array
from training.policy_files.arrays import compressed, decompressed
from training.policy_files.changes import classes_of, new_record
from training.policy_files.migrations import CHANGES
from training.policy_files.saved_classes import ClassName, class_named, our_names_in, our_paths
from training.policy_files.stand_ins import stand_in_for


@pytest.mark.parametrize("pairs", [False, True])
@pytest.mark.parametrize(
    ("parts", "price"),
    [
        (("auto:steps=2", "auto", "auto"), {"cost": 128}),
        (("ensemble", "treap", "budget"), {"cost": 64}),
        (("hmm:states=2,iterations=2,emits=kinds", "greedy", "regret"), {"cost": 64}),
        (
            ("hybrid:kind=transformer,epochs=1,samples=64,online_rate=0.01", "auto", "lazy"),
            {"cost": 64},
        ),
        (("decay", "auto", "auto"), {"cost": 0, "link_cost": 1}),
    ],
)
def test_a_restored_policy_goes_on_to_the_same_totals(parts, price, pairs, tmp_path):
    history, live = generate(f"drift:n=1200,m=1200,hot=3,period=60,pairs={pairs}").split()
    policy = Policy(*parts, **price).fit(history)
    policy.serve_many(live[:301])
    save_policy(policy, tmp_path / "p")
    restored = load_policy(tmp_path / "p")
    assert restored.serve_many(live[301:].labels()) == policy.serve_many(live[301:])
    assert (restored.totals, restored.tree) == (policy.totals, policy.tree)
    forecasts = (
        each.planner.forecast(16).by_key().shares().tolist() for each in (restored, policy)
    )
    assert next(forecasts) == next(forecasts)
    assert policy.totals.rebuilds > 0


def test_labels_survive_and_a_damaged_file_is_refused(tmp_path):
    save_policy(Policy("counts").fit(read_trace(list("bbbac"))), path := tmp_path / "p")
    assert load_policy(path).serve_many("abc") == 2
    path.write_bytes(path.read_bytes()[:-1] + b"?")
    with pytest.raises(InputError, match="damaged"):
        load_policy(path)


def test_the_default_policy_on_2000_keys_takes_under_10_mb(tmp_path):
    history, live = generate("locality:n=2000,m=4500,repeat=0.6,window=40").split()
    policy = Policy(cost=64).fit(history)
    policy.serve_many(live[:50])
    save_policy(policy, tmp_path / "p")
    assert policy.q.chosen().endswith("steps=512")  # So its buffer of examples is full.
    assert (tmp_path / "p").stat().st_size < 10e6


@dataclass(slots=True)
class Slotted(Builder):
    spec: str = "treap"

    def for_keys(self, demand):
        return create("g", self.spec).build(demand)


class ExtendsNothing:
    def for_keys(self, demand):
        return create("g", "greedy").build(demand)


class Pair(NamedTuple):
    one: int
    other: list


class Colour(enum.Enum):
    RED = 1


class Table(dict):
    pass


@dataclass
class Holding(Builder):
    held: object

    def for_keys(self, demand):
        return create("g", "greedy").build(demand)


def small_policy(g):
    history, live = generate("drift:n=50,m=900,hot=3").split()
    return Policy("decay", g, "lazy", cost=16).fit(history), live


@pytest.mark.parametrize(
    "g", [Slotted("mehlhorn"), object.__new__(stand_in_for(ExtendsNothing, "g"))]
)
def test_parts_with_slots_or_no_base_class_are_restored(g, tmp_path):
    """A policy could hold a part with no base class up to format 5, as such a stand-in."""
    policy, live = small_policy(g)
    save_policy(policy, tmp_path / "p")
    assert load_policy(tmp_path / "p").serve_many(live) == policy.serve_many(live)


def test_what_was_shared_stays_shared(tmp_path):
    numbers = [1, 2]
    policy, _ = small_policy(Holding({"pair": Pair(1, numbers), "numbers": numbers}))
    save_policy(policy, tmp_path / "p")
    held = load_policy(tmp_path / "p").g.held
    assert held["pair"] == Pair(1, [1, 2])
    assert held["pair"].other is held["numbers"]


def restored_from(held, tmp_path):
    policy, _ = small_policy(Holding(None))
    policy.g.held = held
    save_policy(policy, tmp_path / "p")
    return load_policy(tmp_path / "p").g.held


def test_views_stay_views_and_keep_their_layout(tmp_path):
    table = np.arange(12.0).reshape(3, 4)
    held = [table, table[::-1, 1], torch.from_numpy(table[2]), np.eye(2, 3).T]
    table, column, tensor, transposed = restored_from(held, tmp_path)
    table += 1
    assert (column.tolist(), tensor.tolist()) == ([10, 6, 2], [9, 10, 11, 12])
    assert transposed.flags.f_contiguous and transposed.tolist() == [[1, 0], [0, 1], [0, 0]]


def test_a_tensor_keeps_its_gradient_and_goes_on_learning(tmp_path):
    weights = torch.ones(2, requires_grad=True)
    (3 * weights).sum().backward()
    restored = restored_from(weights, tmp_path)
    restored.sum().backward()
    assert restored.grad.tolist() == [4, 4]


def test_a_change_keeps_its_reason_and_its_links(tmp_path):
    changes = []
    Policy("counts", on_change=changes.append).fit(read_trace(list("abb")))
    change = restored_from(changes[0], tmp_path)
    assert (change.reason, change.links_made) == ("the first tree", [(None, "b"), ("b", "a")])


def test_a_users_note_on_a_policy_is_kept(tmp_path):
    policy, _ = small_policy("greedy")
    policy.site = "north"
    save_policy(policy, tmp_path / "p")
    assert load_policy(tmp_path / "p").site == "north"


@pytest.mark.parametrize("q", ["counts", "ngram", "window", "arima", "pretrained"])
def test_single_requests_make_no_larger_file_than_one_batch(q, tmp_path):
    history, live = generate("uniform:n=300,m=6000").split()
    sizes = []
    for batches in ([live.labels()], [[key] for key in live.labels()]):
        policy = Policy(q, cost=1_000_000).fit(history)
        for batch in batches:
            policy.serve_many(batch)
        policy.planner.catch_up()
        save_policy(policy, tmp_path / "p")
        sizes.append((tmp_path / "p").stat().st_size)
    assert sizes[1] < 1.2 * sizes[0]


def holding_itself():
    loop = []
    loop.append(loop)
    return loop


@pytest.mark.parametrize(
    "held",
    [
        len,
        Colour.RED,
        Table(a=1),
        defaultdict(list),
        holding_itself(),
        np.ma.array([1, 2], mask=[0, 1]),
        torch.ones(1, requires_grad=True) * 2,
    ],
    ids=repr,
)
def test_what_cannot_be_restored_is_refused_and_the_earlier_file_stays(held, tmp_path):
    policy, _ = small_policy(Holding(None))
    save_policy(policy, tmp_path / "p")
    earlier = (tmp_path / "p").read_bytes()
    policy.g.held = held
    with pytest.raises(InputError, match="Keep the state"):
        save_policy(policy, tmp_path / "p")
    assert (tmp_path / "p").read_bytes() == earlier


def test_a_policy_replaces_no_file_of_another_kind(tmp_path):
    (tmp_path / "t.csv").write_text("key\na\n")
    with pytest.raises(InputError, match="is no policy"):
        save_policy(small_policy("greedy")[0], tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text() == "key\na\n"


def test_each_migration_of_a_base_class_knows_some_of_its_subclasses():
    reached = {base for name in our_paths() for base in classes_of(new_record(name))[1:]}
    classes = (class_named(ClassName(None, name)) for name in our_paths())
    bases = {base for kind in classes for base in our_names_in(kind)[1:]}
    assert bases & {change.kind for change in CHANGES} == reached


def policy_holding(node):
    attributes = ["dict", 1, [["tuple", 2, ["held", node]]]]
    return ["object", 0, None, "Policy", None, attributes]


@pytest.mark.parametrize(
    "state",
    [
        ["activation", 0, "relu"],
        ["object", 0, None, "Totals", None, None],
        policy_holding(["activation", 3, "torch"]),
        policy_holding(["activation", 3, "_get_softmax_dim"]),
        policy_holding(["object", 3, "experiments.study.folder", "Folder", None, None]),
        policy_holding(["object", 3, "pathlib", "PurePosixPath", "g", None]),
        policy_holding(["object", 3, None, "Folder", None, None]),
        policy_holding(["bytes", 3, []]),
    ],
    ids=json.dumps,
)
def test_loading_makes_only_what_a_policy_can_hold(state, tmp_path):
    write_container(tmp_path / "p", {"policy_format": 2}, {"state": as_array(json.dumps(state))})
    with pytest.raises(InputError, match=r"damaged|needs the class"):
        load_policy(tmp_path / "p")


def test_every_saved_name_leads_to_its_class():
    for name, path in our_paths().items():
        kind = class_named(ClassName(None, name))
        assert f"{kind.__module__}:{kind.__qualname__}" == path


@given(
    numpy_strategies.arrays(
        numpy_strategies.scalar_dtypes(), numpy_strategies.array_shapes(min_dims=0, min_side=0)
    )
)
def test_compression_loses_no_bit(array):
    packed, layout = compressed(array.T)
    restored = decompressed(packed, json.loads(json.dumps(layout)))
    assert (restored.dtype, restored.shape) == (array.dtype, array.T.shape)
    assert restored.tobytes() == np.ascontiguousarray(array.T).tobytes()
