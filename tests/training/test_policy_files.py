import pytest

from adaptbst import InputError, Policy, generate, load_policy, read_trace, save_policy


@pytest.mark.parametrize("pairs", [False, True])
@pytest.mark.parametrize(
    ("parts", "price"),
    [
        (("auto:steps=2", "auto", "auto"), {"cost": 128}),
        (("ensemble", "treap", "budget"), {"cost": 64}),
        (("hmm:states=2,iterations=2,emits=kinds", "greedy", "regret"), {"cost": 64}),
        (("transformer:epochs=1,samples=64,online_rate=0.01", "auto", "lazy"), {"cost": 64}),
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
    assert policy.totals.rebuilds > 0


def test_labels_survive_and_a_damaged_file_is_refused(tmp_path):
    save_policy(Policy("counts").fit(read_trace(list("bbbac"))), path := tmp_path / "p")
    assert load_policy(path).serve_many("abc") == 2
    path.write_bytes(path.read_bytes()[:-1] + b"?")
    with pytest.raises(InputError, match="damaged"):
        load_policy(path)
