"""Have a release write small files of each of its formats, and what it computes from them.

A release runs this script itself, before it is published:

    mkdir tests/released/VERSION
    PYTHONPATH=tests/support python tests/released/write.py tests/released/VERSION

The files stay as they are from then on. tests/test_released.py opens them all.
"""

import json
import lzma
import os
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import adaptbst
from adaptbst import ablate, evaluate, generate
from experiments.workloads import write_trace

HISTORY = 300
SERVED = 150
TINY = "epochs=1,samples=64,head_width=4"
TRACES = {
    "keys.csv": "drift:n=16,m=700,hot=3,period=40",
    "pairs.csv": "drift:n=12,m=700,hot=3,period=40,pairs=true",
    "wide.csv": "drift:n=1100,m=700,hot=3,period=40",
}
WITH_SIDE = "clients.csv"
MODELS = {
    "ngram": ("keys.csv", "ngram"),
    "hmm": ("pairs.csv", "hmm:states=2"),
    "boosted": ("keys.csv", "boosted:trees=2,depth=2,samples=64"),
    "hybrid": ("pairs.csv", "hybrid:epochs=1,samples=64,width=4,online_rate=0.01"),
    "lstm": ("pairs.csv", "lstm:epochs=1,samples=64,width=4"),
    "auto": ("keys.csv", "auto:cost=4,steps=8"),
}
STUDY = """traces = ["keys.csv"]
q = ["decay"]
rule = ["budget"]
cost = [8]
baselines = ["static-trained"]
"""

# Each is a trace, q, g, rule, C and the price of a link. Together they hold every kind of state.
POLICIES = {
    "default": ("keys.csv", "auto:steps=2", "auto", "auto", 8, 0),
    "counts": ("wide.csv", "counts", "greedy", "auto", 16, 0),
    "window": ("wide.csv", "window:size=16", "auto", "auto", 0, 1),
    "decay": ("pairs.csv", "decay:half_life=16", "auto", "auto", 0, 1),
    "ngram": ("pairs.csv", "ngram", "repair", "regret", 2, 0.25),
    "arima": ("keys.csv", "arima", "mehlhorn", "budget", 16, 0),
    "hmm": ("keys.csv", "hmm:states=2,emits=kinds", "optimal", "lazy", 8, 0),
    "hdp": ("pairs.csv", "hdp:sweeps=2", "greedy", "periodic", 16, 0),
    "ensemble": ("keys.csv", "ensemble:members=counts+decay", "treap", "never", 8, 0),
    "boosted": ("wide.csv", "boosted:trees=2,samples=64,features=ages", "auto", "lazy", 8, 0),
    "pointer": (
        "pairs.csv",
        f"pointer:{TINY},width=4,context=4,features=ends",
        "auto",
        "lazy",
        8,
        0,
    ),
    "transformer": ("wide.csv", "transformer:epochs=1,samples=64,width=4", "auto", "lazy", 8, 0),
    "work-function": ("keys.csv", "decay", "auto", "work-function", 8, 0),
    "oreo": ("keys.csv", "decay", "distributional", "oreo", 8, 0),
    "deterministic": ("pairs.csv", "decay", "auto", "auto:combiner=deterministic", 8, 0),
    "blum-burch": ("keys.csv", "decay", "auto", "auto:combiner=blum-burch", 8, 0),
    "streams": (WITH_SIDE, "boosted:trees=2,samples=64,features=streams", "auto", "lazy", 8, 0),
    "sticky": ("pairs.csv", "hmm:states=2", "sticky:builder=mehlhorn", "budget", 8, 0),
    "stored": ("keys.csv", "ngram.model", "auto", "regret", 4, 0),
    "own": ("wide.csv", "Lookback", "greedy", "Remembering", 8, 0),
    "own-network": (
        "keys.csv",
        f"Flattening:{TINY},width=4,context=2,features=Oddness+counts,online_rate=0.01",
        *("auto", "lazy", 8, 0),
    ),
}


def read(name):
    options = {"wide.csv": {"n": 1100}, WITH_SIDE: {"side": "client"}}
    return adaptbst.read_trace(name, **options.get(name, {}))


def write_model(name, trace_name, spec):
    trace = read(trace_name)
    history = trace.split()[0]
    adaptbst.save_model(adaptbst.create("q", spec).fit(history), history, f"{name}.model")
    outcome = evaluate(trace, f"{name}.model", rule="never", horizon=16, baselines="none")
    return {"trace": trace_name, "log_loss": outcome.results[0].log_loss}


def write_study():
    Path("study.toml").write_text(STUDY)
    ablate("study.toml", "study", jobs=1)
    shutil.rmtree("study/figures", ignore_errors=True)
    Path("study/report.html").unlink()
    Path("study/.lock").unlink()


def write_policy(name, trace_name, q, g, rule, cost, link_cost):
    import own_parts  # noqa: F401

    trace = read(trace_name)
    q = adaptbst.load_model(q) if q.endswith(".model") else q
    policy = adaptbst.Policy(q, g, rule, cost=cost, link_cost=link_cost).fit(trace[:HISTORY])
    policy.serve_many(trace[HISTORY : HISTORY + SERVED])
    plain = Path(f"{name}.policy")
    adaptbst.save_policy(policy, plain)
    Path(f"{plain}.xz").write_bytes(lzma.compress(plain.read_bytes()))
    plain.unlink()

    facts = {"trace": trace_name, "n": trace.n, "side": ",".join(trace.side) or None}
    facts |= {"next": HISTORY + SERVED}
    facts |= {"total": policy.totals.total, "root": policy.tree.root}
    rest = trace[HISTORY + SERVED :]
    policy.planner.catch_up()
    facts["log_loss"] = -policy.q.score(rest)
    policy.serve_many(rest)
    return facts | {"final_total": policy.totals.total}


def main():
    os.chdir(sys.argv[1])
    for name, workload in TRACES.items():
        write_trace(generate(workload), Path(name))
    keys = read("keys.csv")
    write_trace(replace(keys, side={"client": keys.requests % 3}), Path(WITH_SIDE))
    models = {name: write_model(name, *case) for name, case in MODELS.items()}
    write_study()
    policies = {name: write_policy(name, *case) for name, case in POLICIES.items()}
    expected = {"version": adaptbst.__version__, "models": models, "policies": policies}
    Path("expected.json").write_text(json.dumps(expected, indent=2) + "\n")


if __name__ == "__main__":
    main()
