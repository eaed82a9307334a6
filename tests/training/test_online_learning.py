"""When a network makes examples and updates while it serves, and what it learns from them."""

import plain_online
import pytest
import torch

from adaptbst import MLP, FeatureGroup, Pretrained, create, generate, train_model

EVENTS = []
SMALL_NETWORK = {"features": "Clock", "head_width": 4, "epochs": 1, "samples": 64}


class Clock(FeatureGroup):
    """Notes the time of each example."""

    columns = ("one",)

    def describe(self, items, out):
        EVENTS.append(("example", self.activity.now))
        out[:] = 1


def note_update(module, inputs):
    if type(module).__name__ == "Head" and torch.is_grad_enabled():
        EVENTS.append(("update", EVENTS[-1][1]))


def events_of(q, trace, history):
    """Those during the history have no time of their own, since it is observed at once."""
    q.fit(trace[:history])
    EVENTS.clear()
    with torch.nn.modules.module.register_module_forward_pre_hook(note_update):
        q.warm_up(trace[:history])
        found = [(history, *event) for event in EVENTS]
        for now in range(history + 1, trace.m + 1):
            EVENTS.clear()
            q.observe(trace.requests[now - 1 : now])
            found += [(now, *event) for event in EVENTS]
    return found


def expected_events(m, start, history, interval, least, observed_at_once):
    events = plain_online.online_schedule(m, start, history, interval, least)
    return [(max(now, observed_at_once), *event) for now, *event in events]


@pytest.mark.parametrize(("history", "m", "least"), [(200, 700, 16), (6000, 6500, 4)])
def test_a_trained_network_goes_on_from_its_held_out_part(history, m, least):
    q = MLP(online_rate=0.001, online_period=least, **SMALL_NETWORK)
    start = history - int(0.15 * history)
    interval = plain_online.update_interval(start, least)
    expected = expected_events(m, start, start, interval, least, history)
    assert events_of(q, generate(f"zipf:n=5,m={m}"), history) == expected


@pytest.mark.parametrize(
    ("history", "steps", "interval"), [(0, 0, 8), (300, 100, 8), (400, 10, 40), (2000, 5, 64)]
)
def test_pretrained_takes_its_steps_on_the_end_of_the_history(history, steps, interval, tmp_path):
    trace = generate(f"zipf:n=5,m={history + 400}")
    train_model(MLP(**SMALL_NETWORK), [generate("zipf:n=5,m=200")], tmp_path / "m")
    q = Pretrained(weights=str(tmp_path / "m"), steps=steps, online_rate=0.001, online_period=64)
    start = max(0, history - steps * interval)
    expected = expected_events(trace.m, start, history, interval, 64, history)
    assert events_of(q, trace, history) == expected


@pytest.mark.parametrize(("pairs", "bits"), [(False, 8.50777), (True, 11.51711)])
def test_the_default_learns_what_it_always_did(pairs, bits):
    """The weights that ship, the replay and the optimizer all show in these recorded losses."""
    history, future = generate(f"cued:n=900,regimes=60,m=2400,pairs={pairs}").split()
    q = create("q", "auto:steps=60,cost=4").fit(history)
    assert -q.score(future) == pytest.approx(bits, abs=2e-4)
