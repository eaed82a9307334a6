"""Widen a set of traces, so that a model trained on them carries over to others."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from adaptbst.trace import Trace
from experiments.workloads import generate

_PLANTED = (
    "uniform:n=20000",
    "zipf:n=100000,exponent=0.9",
    "zipf:n=300,exponent=1.3",
    "locality:n=5000,repeat=0.8,window=200",
    "locality:n=400,repeat=0.9,window=6",
    "drift:n=3000,hot=40,period=24",
    "regimes:n=1200,regimes=24,dwell=700",
    "regimes:n=90,regimes=15,dwell=60",
    "cued:n=200,regimes=20,length=40",
    "cyclic:n=150",
    "cyclic:n=30000",
    "sweeps:n=200000,width=300,speed=3,run=12,streams=8",
    "sweeps:n=200000,width=1500,speed=12,run=3,streams=3",
    "sweeps:n=100000,width=3000,speed=0,dwell=1500,run=1,streams=1",
    "sweeps:n=300000,width=800,speed=30,dwell=800,run=20,streams=2",
    "uniform:n=80,pairs=true",
    "zipf:n=4000,pairs=true",
    "locality:n=300,window=12,pairs=true",
    "drift:n=600,hot=8,period=300,pairs=true",
    "regimes:n=240,regimes=12,dwell=400,pairs=true",
)
_IN_ORDER = (
    "cyclic:n=50",
    "cyclic:n=400",
    "scans:n=100000,length=400,again=0.1,streams=3",
    "scans:n=200000,length=1500,again=0.4",
    "scans:n=40000,length=500,again=0.9",
    "scans:n=20000,length=40,again=0.6,streams=2",
)
"""Shuffled, these are loops and replays that key order does not give away."""

WORKLOADS = _PLANTED + _IN_ORDER

# Of each workload: long enough to teach horizons of thousands, and short beside the real traces.
_LENGTH = 20_000


def augmented(traces: Sequence[Trace], seed: int) -> list[Trace]:
    """Widen a training set: the traces, copies with shuffled key order, and synthetic workloads."""
    random = np.random.default_rng(seed).spawn(1)[0]  # Not the order of --key-order shuffle.
    generated = [generate(f"{spec},m={_LENGTH}", seed) for spec in WORKLOADS]
    ordered = [*traces, *generated[-len(_IN_ORDER) :]]
    return [*traces, *(_shuffled(trace, random) for trace in ordered), *generated]


def _shuffled(trace: Trace, random: np.random.Generator) -> Trace:
    order = random.permutation(trace.n)
    requests = np.argsort(order).astype(np.int32)[trace.requests]
    return replace(trace, keys=trace.keys[order], requests=requests, name=f"{trace.name}, shuffled")
