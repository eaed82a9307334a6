"""The tasks that `adaptbst benchmark` times, each with its reference and its target."""

import sys
import tempfile
import tracemalloc
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from adaptbst.baselines.base import routing
from adaptbst.baselines.self_adjusting import Splay
from adaptbst.parts import create
from adaptbst.policy import Policy
from adaptbst.price import Price
from adaptbst.reading.read import read_trace
from adaptbst.trace import Trace
from adaptbst.tree import Tree
from adaptbst.utils.progress import report
from experiments.bench.measure import Row, best_time, faster, textbook, time_process, within
from experiments.evaluating.evaluation import evaluate
from experiments.workloads import generate, write_trace

_COMMAND = [sys.executable, "-c", "from experiments.cli import main; main()"]
# The C at which the default policy is timed.
_DEFAULT_COST = 1024
# The length of the trace on which policies share a q. Half of it is history.
_SHARED_REQUESTS = 60_000
_LOOK_ALIKES = {
    "web12": "zipf:n=20000,m=95607,exponent=0.95",
    "collegemsg": "zipf:n=1899,m=59835,pairs=true",
    "vm-w106": "sweeps:n=275000,m=200000",
}


def run_benchmarks(traces: Path | None) -> list[Row]:
    """Run all speed benchmarks, and return a row of results for each.

    `traces` is a folder with the real traces web12, collegemsg and vm-w106. Without one, generated
    look-alikes are used.
    """
    keys, pairs, wide = (
        read_trace(_file_of(name, traces)) if traces else generate(look_alike)
        for name, look_alike in _LOOK_ALIKES.items()
    )
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for group in (
            _key_trees(keys.split()[1], folder),
            _pair_trees(pairs, folder),
            _serving(),
            _rebuilding(),
            _networks(),
            _language_model(wide),
            _default_policy(),
            _sharing(keys[:_SHARED_REQUESTS]),
            _commands(folder),
        ):
            for row in group:
                report(f"Measured {row.work}: {row.result}")
                rows.append(row)
    return rows


def _file_of(name: str, folder: Path) -> Path:
    """Return the path NAME.csv.gz if it exists, or else NAME.csv, as in the data set cache."""
    packed = folder / f"{name}.csv.gz"
    return packed if packed.exists() else folder / f"{name}.csv"


def _key_trees(scored: Trace, folder: Path) -> Iterator[Row]:
    """Time the tree builder `optimal` against textbook C code, and `greedy` against `optimal`.

    The rows also check the memory of `optimal`, and how much more `greedy`'s tree costs.
    """
    demand = scored.space.tally(scored.requests)
    counts = np.unique(scored.requests, return_counts=True)[1]
    optimal, greedy = (partial(create("g", g).build, demand) for g in ("optimal", "greedy"))
    seconds = best_time(optimal)
    least = routing(optimal(), scored.requests)
    tracemalloc.start()
    optimal()
    size = tracemalloc.get_traced_memory()[1] / len(counts) ** 2
    tracemalloc.stop()
    if in_c := textbook("for_keys", folder):
        assert in_c(len(counts), counts) == least
        other = best_time(lambda: in_c(len(counts), counts))
        row = faster(f"optimal, {len(counts):,} keys", "textbook C", seconds, other, 3)
        yield row.also(f"{size:.1f} n^2 bytes", "5 n^2", size <= 5)
    excess = routing(greedy(), scored.requests) / least - 1
    row = faster("greedy, the same keys", "optimal", best_time(greedy, 20), seconds, 200)
    yield row.also(f"{excess:+.1%} cost", "+1%", excess <= 0.01)


def _pair_trees(trace: Trace, folder: Path) -> Iterator[Row]:
    """Time the tree builder `optimal` on requests between pairs, against textbook C code."""
    if not (in_c := textbook("for_pairs", folder)):
        report("There is no C compiler, so the two rows beside textbook C are left out")
        return
    optimal = partial(create("g", "optimal").build, trace.space.tally(trace.requests))
    matrix = np.zeros((trace.n + 1, trace.n + 1), np.int64)
    np.add.at(matrix, tuple(trace.requests.T + 1), 1)
    sums = (matrix + matrix.T).cumsum(0).cumsum(1)
    assert in_c(trace.n, sums) == routing(optimal(), trace.requests)
    other = best_time(lambda: in_c(trace.n, sums))
    yield faster(f"optimal, pairs, n = {trace.n:,}", "textbook C", best_time(optimal), other, 25)


def _policy_time(trace: Trace, q: Any, *parts: str, cost: float | str = "n") -> float:
    """Measure the seconds that a policy takes to start and serve, without fitting `q`."""
    history, scored = trace.split()
    fitted = create("q", q).fit(history) if isinstance(q, str) else q
    policies = [Policy(fitted, *parts, cost=cost) for _ in range(3)]
    return best_time(lambda: policies.pop().start(history).serve_many(scored))


def _serving() -> Iterator[Row]:
    """Time serving on a fixed tree: keys against numpy, and pairs on a path against balanced."""
    trace = generate("zipf:n=10000,m=10000000")
    history, scored = trace.split(0.001)
    policy = Policy("counts", "greedy", "never").fit(history)
    depths = policy.tree.depths
    keys = scored.requests
    seconds = best_time(lambda: policy.serve_many(scored))
    other = best_time(lambda: depths[keys].sum())
    yield within("serving on a fixed tree", "depths[keys].sum()", seconds, other, 1.5)
    pairs = generate("uniform:n=10000,m=2000000,pairs=true").requests
    trees = Tree.from_depths(np.arange(10_000)), Tree.balanced(10_000)
    deep, shallow = (best_time(partial(routing, tree, pairs)) for tree in trees)
    yield within("serving pairs on a path", "on a balanced tree", deep, shallow, 1.5)


def _rebuilding() -> Iterator[Row]:
    """Time policies that rebuild often: against a splay tree, and with ten times the keys."""
    trace = generate("zipf:n=10000,m=1000000")
    seconds = _policy_time(trace, "decay", "mehlhorn", "budget")
    other = best_time(lambda: Splay()(trace[:0], trace.split()[1], Price.on(trace, "n")))
    yield within(
        "decay/mehlhorn/budget, C = n = 10^4", "splay, the same requests", seconds, other, 3
    )
    for q in ("window", "decay"):
        small, large = (
            _policy_time(generate(f"zipf:n={n},m=40000"), q, "auto", "budget", cost=64)
            for n in (10**4, 10**5)
        )
        yield within(f"{q}/auto/budget, C = 64, n = 10^5", "n = 10^4", large, small, 3)


def _default_policy() -> Iterator[Row]:
    """Measure the default policy's requests a second, and its time on more keys or requests."""

    def timed(n: int, m: int, pairs: bool) -> tuple[float, Trace]:
        trace = generate(f"locality:n={n},m={m},repeat=0.7,window=2000,pairs={pairs}")
        history, scored = trace.split()
        policy = Policy(cost=_DEFAULT_COST)
        return best_time(lambda: policy.fit(history).serve_many(scored), 1), trace

    for pairs, model, target in (False, "single-source", 50_000), (True, "all-to-all", 10_000):
        timed(2000, 4000, pairs)  # Compile first.
        seconds, trace = timed(10**4, 400_000, pairs)
        other = best_time(partial(Splay(), *trace.split(), Price.on(trace, _DEFAULT_COST)))
        rate = trace.m / seconds
        work = f"the default, {model}, n = 10^4, m = 400,000"
        result = f"{rate:,.0f} requests a second"
        yield Row(work, "splay", seconds, other, result, f"{target:,}", rate >= target)
        yield within("the same, n = 10^5", "n = 10^4", timed(10**5, 400_000, pairs)[0], seconds, 2)
        longer, _ = timed(10**4, 1_600_000, pairs)
        yield within("the same, m = 1,600,000", "m = 400,000", longer, seconds, 4)


def _sharing(trace: Trace) -> Iterator[Row]:
    """Time nine policies that share one pass of the default predictor, against a pass each.

    The policies are three tree builders by three rules. Both sides fit the predictor once.
    """
    builders = ["greedy", "mehlhorn", "sticky"]
    rules = ["budget", "regret", "auto"]

    def shared(served: Trace) -> list[float]:
        outcome = evaluate(served, "auto", builders, rules, cost=_DEFAULT_COST, baselines="none")
        return [result.total for result in outcome.results]

    def one_by_one(served: Trace) -> list[float]:
        history, scored = served.split()
        q = create("q", "auto", cost=_DEFAULT_COST).fit(history)
        policies = (Policy(q, *parts, cost=_DEFAULT_COST) for parts in product(builders, rules))
        return [policy.start(history).serve_many(scored) for policy in policies]

    assert shared(trace[:4000]) == one_by_one(trace[:4000])  # This compiles, too.
    seconds, other = (best_time(partial(work, trace), 1) for work in (shared, one_by_one))
    work = f"3 builders by 3 rules, the default q, m = {trace.m:,}"
    yield within(work, "a pass of q for each", seconds, other, 0.5)


def _language_model(trace: Trace) -> Iterator[Row]:
    """Measure the requests a second of `lstm` and `hybrid` on many keys. Both learn online."""

    def serving_time(q: str, served: Trace) -> float:
        history, scored = served.split()
        policy = Policy(q, "sticky", "budget", cost=_DEFAULT_COST).fit(history)
        return best_time(lambda: policy.serve_many(scored), 1)

    for q in ("lstm", "hybrid"):
        serving_time(f"{q}:epochs=1,samples=64", trace[:4000])  # Compile first.
    seconds = serving_time("lstm", trace)
    other = serving_time("hybrid", trace)
    scored = trace.split()[1].m
    rates = f"{scored / seconds:,.0f} requests a second, against {scored / other:,.0f}"
    work = f"lstm/sticky/budget, n = {trace.n:,}, m = {trace.m:,}"
    yield Row(work, "hybrid", seconds, other, rates, "none", True)


def _networks() -> Iterator[Row]:
    """Time serving with `hybrid` networks, against their forward passes alone. Neither trains."""
    trace = generate("sample")
    for name in ("hybrid:kind=lstm", "hybrid:kind=transformer"):
        q = create("q", f"{name},epochs=2,online_rate=0").fit(trace.split()[0])
        seconds = _policy_time(trace, q, "auto", "budget")
        yield within(
            f"{name}/auto/budget",
            "its forward passes, batched",
            seconds,
            _forward_time(trace, q),
            2,
        )


def _forward_time(trace: Trace, q: Any) -> float:
    """Record the network's inputs while a policy serves, and time batched passes over them."""
    import torch

    from training.head.modules import Inputs
    from training.loop.determinism import usual_settings

    (history, scored) = trace.split()
    seen = []
    policy = Policy(q, "auto", "budget")
    network = q._forecaster.scorer.network
    serving = policy.q._forecaster.scorer.network
    serving.register_forward_pre_hook(lambda _, inputs: seen.append(inputs[0]))
    policy.start(history).serve_many(scored)
    batches = [
        Inputs(*map(torch.cat, zip(*seen[i : i + 16], strict=True)))
        for i in range(0, len(seen), 16)
    ]
    with torch.inference_mode(), usual_settings():
        return best_time(lambda: [network(batch) for batch in batches])


def _commands(folder: Path) -> Iterator[Row]:
    """Time the command `evaluate` on large and tiny traces, and CSV reading against polars."""
    times = []
    for n in (10**4, 10**5):
        write_trace(generate(f"zipf:n={n},m={100 * n}"), path := folder / f"{n}.csv")
        options = ["--n", str(n), "--q", "decay", "--g", "mehlhorn", "--rule", "budget"]
        times.append(time_process([*_COMMAND, "evaluate", str(path), *options]))
    (small, _), (large, peak) = times
    row = within("the whole command, n = C = 10^5, m = 10^7", "a tenth of each", large, small, 15)
    yield row.also(f"{peak / 1e9:.2f} GB", "2 GB", peak <= 2e9)
    seconds = best_time(lambda: read_trace(path))
    other = best_time(lambda: pl.read_csv(path))
    yield within("reading 10^7 rows", "polars", seconds, other, 3)
    words = pl.read_csv(path).select(pl.format("item/{}", "key").alias("key"))
    words.write_csv(path)
    seconds = best_time(lambda: read_trace(path))
    other = best_time(lambda: pl.read_csv(path))
    yield within("reading 10^7 rows of text keys", "polars", seconds, other, 5)

    write_trace(generate("zipf:n=50,m=1000"), path := folder / "small.csv")
    seconds, _ = time_process([*_COMMAND, "evaluate", str(path), "--q", "decay"], 4)
    other, _ = time_process([sys.executable, "-c", "import numba, polars, sklearn.base"], 4)
    yield within("evaluate --q decay, m = 1,000", "importing its libraries", seconds, other, 1.5)
