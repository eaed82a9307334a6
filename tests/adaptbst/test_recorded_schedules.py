"""The schedules of the rule `auto`, under a flat price and under a price for links.

A change that moves one of these moves published figures. If that is meant, record them anew:

    PYTHONPATH=tests/support python tests/adaptbst/test_recorded_schedules.py
"""

import json
import zlib
from pathlib import Path

import numpy as np
import pytest
from own_parts import Lookback

from adaptbst import Policy, Trace, generate

RECORD = Path(__file__).parent / "recorded" / "auto.json"

NOISE_AND_ORDER = "uniform:n=60,m=4000 + drift:n=60,m=1500,hot=2,period=30 + uniform:n=60,m=1500"

# Each case is a workload or several in turn, g, C, the price of a link, and the history's share.
CASES = {
    "flat, hot keys": ("drift:n=60,m=12000,hot=3,period=60", "optimal", 32, 0),
    "flat, long regimes": ("regimes:n=60,m=24000,dwell=900", "optimal", 48, 0),
    "flat, slow drift": ("drift:n=40,m=24000,hot=6,period=1500,share=0.6", "optimal", 16, 0),
    "flat, pairs": ("regimes:n=24,m=8000,dwell=150,pairs=true", "optimal", 16, 0),
    "flat, C above n": ("regimes:n=40,m=16000,dwell=700", "optimal", 128, 0),
    "flat, a real trace": ("sample", "mehlhorn", 64, 0),
    "flat, scans": ("scans:n=300,m=9000,length=20", "optimal", 8, 0),
    "flat, a short history": ("zipf:n=60,m=6000", "optimal", 8, 0, 0.002),
    "flat, noise and then order": (NOISE_AND_ORDER, "optimal", 4, 0, 0.1),
    "flat and links, repaired": ("drift:n=60,m=12000,hot=3,period=200", "repair", 16, 1),
    "links, hot keys": ("drift:n=60,m=5000,hot=3,period=60", "auto", 0, 1),
    "links, bursts": ("locality:n=200,m=5000,window=3,repeat=0.85", "auto", 0, 1),
    "links, pairs": ("locality:n=40,m=5000,window=6,pairs=true", "auto", 0, 1),
    "links, pairs in bursts": ("locality:n=90,m=4000,window=1,pairs=true", "auto", 0, 1),
    "links, slow drift": ("drift:n=300,m=9000,hot=40,period=90,pairs=true", "auto", 0, 2),
    "links, steady": ("zipf:n=400,m=1600,exponent=1.5", "auto", 0, 0.25),
    "links, a short history": ("zipf:n=60,m=2000", "auto", 0, 0.25, 0.01),
    "links and a small C": ("regimes:n=1500,m=5000,regimes=300,dwell=80", "auto", 4, 1),
    "links, a real trace": ("sample:pairs=true", "auto", 0, 1),
}


def outline(workload, g, cost, link_cost, train=0.5):
    """The totals, the first changes as (start, root), and a checksum of the whole schedule."""
    parts = [generate(each) for each in workload.split(" + ")]
    trace = Trace(parts[0].keys, np.concatenate([part.requests for part in parts]))
    history, scored = trace.split(train)
    changes = []
    policy = Policy(Lookback(), g, "auto", cost=cost, link_cost=link_cost, on_change=changes.append)
    policy.fit(history).serve_many(scored)
    schedule = [[change.start, *change.tree.depths.tolist()] for change in changes]
    return {
        "routing": policy.totals.routing,
        "rebuilds": policy.totals.rebuilds,
        "links": policy.totals.links,
        "first changes": " ".join(f"{each.start}:{each.tree.root}" for each in changes[:8]),
        "checksum": zlib.crc32(json.dumps(schedule).encode()),
    }


@pytest.mark.parametrize("name", CASES)
def test_auto_keeps_its_schedule(name):
    assert outline(*CASES[name]) == json.loads(RECORD.read_text())[name]


if __name__ == "__main__":
    outlines = {name: outline(*case) for name, case in CASES.items()}
    RECORD.write_text(json.dumps(outlines, indent=2) + "\n")
