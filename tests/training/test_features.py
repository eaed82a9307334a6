"""Features and examples, against their definitions."""

import numpy as np
import plain_features
import pytest
from strategies import trace_of

from adaptbst import create, generate
from adaptbst.components.registry import lookup
from training.features.group import ALL
from training.features.tracker import FeatureTracker


def described(trace, group, cuts=()):
    """Each column of a group, without the log, for every item."""
    features = FeatureTracker(trace.space, [group], 0)
    for part in np.split(trace.requests, cuts):
        features.observe(part, {})
    view = features.view(np.arange(features.vocabulary.size, dtype=np.int32))
    return dict(
        zip(lookup("features", group).columns, np.exp2(view.features.T.astype(float)), strict=True)
    )


def decayed(trace, half_life):
    weights = 0.5 ** (np.arange(trace.m)[::-1] / half_life)
    return np.bincount(trace.requests, weights, trace.n) / (1 - 0.5 ** ((trace.m + 1) / half_life))


def close(expected):
    return pytest.approx(expected, rel=1e-3)


def varied(pairs):
    """Repeats, a scan, a replay of the beginning, and a few other requests after it."""
    repeats = generate(f"locality:n=150,m=240,repeat=0.8,window=9,pairs={pairs}").requests
    scan = generate(f"cyclic:n=150,m=20,pairs={pairs}").requests
    loops = np.tile(scan[:1, 1:], (2, 2)) if pairs else scan[:2]
    return trace_of(150, np.concatenate([repeats, scan, loops, repeats[:40], scan[3:8]]))


@pytest.mark.parametrize("m", [9, 307])
@pytest.mark.parametrize("pairs", [False, True])
@pytest.mark.parametrize("group", [group for group in ALL if lookup("features", group).columns])
def test_every_column_equals_its_definition(group, pairs, m):
    trace = varied(pairs)[:m]
    past = plain_features.Past(trace.n, trace.requests.tolist())
    found = np.array(list(described(trace, group).values())).T
    items = sorted({*range(0, len(found), 11), *list(past.item_at.values())[-12:]})
    expected = np.array([getattr(past, group)(item) for item in items])
    assert found[items] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("half_life", [2, 128, 65536])
def test_counts_are_decayed_counts(half_life):
    trace = generate("zipf:n=300,m=5000")
    assert described(trace, "counts")[f"count over {half_life}"] == close(
        decayed(trace, half_life) + 0.02
    )


@pytest.mark.parametrize("half_life", [16, 4096])
@pytest.mark.parametrize("radius", [1, 16, 128])
def test_neighbours_are_sums_over_adjacent_keys(radius, half_life):
    trace = generate("locality:n=640,m=13000,repeat=0.99")
    counts = decayed(trace, half_life)
    columns = described(trace, "neighbours")
    below = [counts[max(0, key - radius) : key].sum() + 0.02 for key in range(640)]
    above = [counts[key + 1 : key + 1 + radius].sum() + 0.02 for key in range(640)]
    assert columns[f"{radius} keys below over {half_life}"] == close(below)
    assert columns[f"{radius} keys above over {half_life}"] == close(above)


@pytest.mark.parametrize("half_life", [128, 2048])
@pytest.mark.parametrize("size", [128, 512, 2048])
def test_ranges_are_sums_over_the_next_four_blocks(size, half_life):
    trace = generate("sweeps:n=20000,m=33000")
    counts = decayed(trace, half_life)
    columns = described(trace, "ranges")
    starts = np.arange(0, trace.n, 97) // size * size
    below = [counts[max(0, start - 4 * size) : start].sum() + 0.02 for start in starts]
    above = [counts[start + size : start + 5 * size].sum() + 0.02 for start in starts]
    assert columns[f"{4 * size} keys below over {half_life}"][::97] == close(below)
    assert columns[f"{4 * size} keys above over {half_life}"][::97] == close(above)


def test_ages_ends_position_and_followers_of_a_short_trace():
    trace = trace_of(4, [1, 3, 0, 3, 0, 0, 3])
    ages = described(trace, "ages")
    assert ages["age"] == close([2, 7, 1 << 15, 1])
    assert (ages["gap"][3], ages["earlier gap"][3]) == close((3, 2))
    assert described(trace, "position")["below the last key"] == close([4, 3, 2, 1])
    assert described(trace, "ends")["busier end over 16"] == close(decayed(trace, 16) + 0.02)
    votes = described(trace_of(4, [2, 0, 1, 2]), "followers")["followed within 8"]
    assert votes == close([1.02, 1.02, 1.02, 0.02])


def test_a_match_foretells_a_loop_that_single_keys_do_not():
    loop = np.random.default_rng(0).integers(30, size=500)
    columns = described(trace_of(30, np.tile(loop, 3)[:1100]), "matches")
    coming = np.bincount(loop[100:164], minlength=30)
    near, far = (columns[f"count within {band} of a match of 12"] for band in (8, 64))
    assert near + far == close(coming + 0.04)
    assert columns["distance of a match of 12"] == close([501] * 30)


@pytest.mark.parametrize("pairs", [False, True])
@pytest.mark.parametrize("group", ALL)
def test_batching_changes_no_feature(group, pairs):
    trace = generate(f"locality:n=300,m=40000,pairs={pairs}")
    whole = described(trace, group)
    cut = described(trace, group, [0, 1, 2, 1023, 1024, 9000])
    assert all(np.array_equal(whole[column], cut[column]) for column in whole)


def test_the_focus_does_not_grow_with_n_and_runs_ahead_of_a_scan():
    noise = np.random.default_rng(0).integers(10**6, size=3000)
    trace = trace_of(10**6, [*noise, *range(500_000, 500_100)])
    features = FeatureTracker(trace.space, ALL, 0)
    features.observe(trace.requests, {})
    focus = features.candidates(256)
    assert len(focus) < 1000
    assert set(range(500_100, 500_200)) <= set(focus.tolist())


def recurring_sets(pairs):
    """Each of 40 sets of keys is always followed by the same other set. Their orders are new."""
    random = np.random.default_rng(0)
    sets = random.permutation(80 * 24).reshape(40, 2, 24)
    visits = [random.permuted(sets[each], axis=1) for each in random.integers(40, size=400)]
    keys = np.concatenate(visits, axis=None)
    return trace_of(2000, np.column_stack([keys, keys + 1]) if pairs else keys)


@pytest.mark.parametrize("pairs", [False, True])
def test_analogues_nominate_what_followed_the_same_keys_in_another_order(pairs):
    trace = recurring_sets(pairs)
    nominated = {}
    for group in "analogues", "matches":
        features = FeatureTracker(trace.space, [group], 0)
        features.observe(trace.requests[:-24], {})
        coming = features.vocabulary.encode(trace.requests[-24:])
        nominated[group] = np.isin(coming, features.candidates(256)).mean()
    assert nominated["analogues"] > 0.9
    assert nominated["matches"] < 0.2


def test_the_shipped_head_gains_from_analogues_where_sets_recur():
    history, future = recurring_sets(pairs=False).split(0.9)
    with_them = create("q", "pretrained").fit(history)
    without = create("q", "pretrained").fit(history[:0])
    for layer in "first", "direct":
        name = f"network.head.{layer}.weight"
        without.learned_[name] = weights = without.learned_[name].copy()
        weights[:, -len(lookup("features", "analogues").columns) :] = 0
    assert with_them.score(future) > without.warm_up(history).score(future) + 0.5


def test_partners_are_the_known_pairs_of_the_last_keys():
    trace = generate("zipf:n=40,m=300,pairs=true")
    features = FeatureTracker(trace.space, ["partners"], 0)
    for part in np.array_split(np.concatenate([trace.requests, [[3, 3], [5, 9]] * 40]), 9):
        features.observe(part, {})
    found = features.vocabulary.decode(features.candidates(64)).tolist()
    known = features.vocabulary.ends()[40:].tolist()
    assert sorted(found) == sorted(pair for pair in known if {3, 5, 9} & set(pair))
