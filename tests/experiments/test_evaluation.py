import re
import time
from pathlib import Path
from types import SimpleNamespace

import numba
import numpy as np
import pytest
from strategies import trace_of

from adaptbst import Decay, evaluate, generate
from adaptbst.utils import progress
from experiments.evaluating.stopwatch import Stopwatch
from training.features.tracker import FeatureTracker


def test_the_log_loss_of_a_long_trace_is_taken_on_evenly_spaced_windows():
    """The forecast is exact for one key, and the second half of the scored part is another."""
    trace = trace_of(2, [0] * 900_000 + [1] * 300_000)
    result = evaluate(trace, "window:size=1000000000", rule="never", horizon=100, baselines="none")
    times = np.arange(600_000, 1_200_000, 100)
    ones = np.maximum(times - 900_000, 0)
    rest = 1 + (1 + (ones > 0)) / 2
    chances = (np.where(times < 900_000, times, ones) + rest / 2) / (times + rest)
    assert result.results[0].log_loss_windows == 2000
    assert result.results[0].log_loss == pytest.approx(-np.log2(chances).mean(), rel=0.01)


def test_times_leave_out_compiling():
    started = time.perf_counter()
    with (watch := Stopwatch()).running():
        numba.njit(lambda x: np.sort(x).sum())(np.ones(3))
    assert watch.seconds < (time.perf_counter() - started) / 2


def test_scores_equal_their_definitions(cli):
    """The history says a: 3/4, b: 1/4 with no prior to speak of, and then only b comes."""
    Path("t.csv").write_text("key\n" + "a\na\na\nb\n" + "b\n" * 4)
    (row,) = cli("score t.csv --q counts:prior=1e-6 --horizon 4 --json").json["results"]
    expected = {"log_loss": 2, "top_1": 0, "top_10": 1, "lost_hops": 1, "forecast_error": 0.75}
    assert {name: row[name] for name in expected} == pytest.approx(expected, abs=1e-5)
    assert row["calibration_error"] == pytest.approx(0.75, abs=1e-5)


def test_the_table_fits_is_sorted_and_ends_with_the_finding(cli, small):
    lines = cli("evaluate small.csv --q auto:steps=0 --q decay:half_life=16|64 --cost 16").out
    assert max(map(len, lines.splitlines())) <= 80
    online, rest = lines.split("reads the future:")
    totals = [float(found) for found in re.findall(r"^\S* +(\d+\.\d{3}) ", online, re.MULTILINE)]
    assert (totals, len(totals)) == (sorted(totals), 6 + 7)
    assert "blocks" in rest
    assert rest.strip().split("\n\n")[-1].startswith("The best policy")


def test_an_evaluation_is_a_frame_a_figure_and_a_table():
    outcome = evaluate(generate("zipf:n=9,m=90"), [Decay(), Decay()], rule="lazy")
    names = ["decay/auto/lazy", "decay (2)/auto/lazy"]
    assert outcome.to_frame()["name"].to_list()[:2] == names
    assert outcome.to_pandas()["total"].tolist() == [row.total for row in outcome.results]
    assert outcome.plot("links").axes[0].get_xlabel() == "links made for each request"
    assert names[1] in outcome._repr_html_()


def test_seconds_do_not_depend_on_the_order_of_the_rows(monkeypatch):
    """The clock counts the requests that q takes in, and the times that it scores its keys."""
    clock = [0]
    observe = FeatureTracker.observe
    view = FeatureTracker.view

    def ticking(method, ticks):
        def timed(self, argument, *others):
            clock[0] += ticks(argument)
            return method(self, argument, *others)

        return timed

    monkeypatch.setattr(FeatureTracker, "observe", ticking(observe, len))
    monkeypatch.setattr(FeatureTracker, "view", ticking(view, lambda items: 1000))
    monkeypatch.setattr(progress, "time", SimpleNamespace(perf_counter=lambda: clock[0]))

    def seconds(*rules):
        trace = generate("drift:n=20,m=400")
        outcome = evaluate(trace, "pretrained", rule=rules, horizon=10, baselines="none")
        return {row.rule: round(row.seconds, -1) for row in outcome.results}

    expected = {"periodic": 20 * 1000 + 190, "never": 1000 + 190}
    seconds("periodic")  # Compile first.
    assert seconds("periodic", "never") == seconds("never", "periodic") == expected
