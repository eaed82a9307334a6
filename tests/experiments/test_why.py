"""Why a q or a policy wins: the loss of each request, and the gap to the optimum."""

import math

import pytest

from adaptbst import InputError, evaluate, generate, score, score_requests


@pytest.mark.parametrize("pairs", [False, True])
def test_each_requests_age_and_the_mean_of_its_bits(pairs):
    trace = generate(f"locality:n=40,m=400,pairs={pairs}")
    frame = score_requests(trace, ["counts", "decay"], 7)
    for expected in score(trace, ["counts", "decay"], 7):
        assert frame.filter(q=expected.q)["bits"].mean() == pytest.approx(expected.log_loss)

    labels = [sorted(each) if pairs else each for each in trace.labels()]
    ages = [
        next((age for age in range(1, time + 1) if labels[time - age] == labels[time]), None)
        for time in range(200, 400)
    ]
    rows = frame.filter(q="decay")
    assert (rows["time"].to_list(), rows["age"].to_list()) == (list(range(200, 400)), ages)
    keys = map(list, rows["source", "destination"].rows()) if pairs else rows["key"]
    assert list(keys) == trace[200:].labels()


def test_the_bits_of_counts_by_hand():
    frame = score_requests(list("aaabab"), "counts:prior=1", 1)
    assert frame["bits"].to_list() == pytest.approx([-math.log2(p) for p in (1 / 5, 4 / 6, 2 / 7)])


def test_the_report_on_scores_keeps_a_key_as_text(cli, tmp_path):
    (tmp_path / "t.csv").write_text("key\n" + "<b>$x$</b>\nb\nc\n" * 50)
    assert cli("score t.csv --q counts --q ngram --horizon 4 --report r.html").code == 0
    page = (tmp_path / "r.html").read_text()
    assert page.count("<img") == 4
    assert "<b>" not in page


def test_the_gap_is_made_of_rows_that_can_be_run_apart():
    trace = generate("drift:n=12,m=300,hot=3,period=30")
    parts = {"g": ["optimal", "sticky"], "rule": "budget", "cost": 8}
    explained = evaluate(trace, "decay", **parts, baselines="none", explain=True)
    apart = evaluate(trace, ["decay", "oracle"], **parts, baselines="best-timing,optimum")
    for g in parts["g"]:
        totals = [
            apart[name].total
            for name in (
                f"decay/{g}/budget",
                f"best-timing of decay/{g}",
                f"best-timing of oracle/{g}",
                "optimum",
            )
        ]
        assert explained[f"decay/{g}/budget"].gap == {
            "timing": totals[0] - totals[1],
            "forecast": totals[1] - totals[2],
            "builder": totals[2] - totals[3],
        }
    assert explained.to_dict()["optimum"]["upper"] == apart["optimum"].total
    assert len(explained.to_frame()) == 3


def test_the_command_prints_the_gaps(cli, small):
    ran = cli("evaluate small.csv --limit 300 --q decay --cost 8 --explain")
    assert "timing  forecast  builder" in ran.out


def test_a_builder_is_not_blamed_for_the_fixed_horizon():
    trace = generate("drift:n=12,m=400,hot=3,period=30")
    outcome = evaluate(trace, "decay", ["optimal", "treap"], "lazy", cost=16, explain=True)
    optimal, treap = outcome.results[:2]
    assert optimal.gap["builder"] > 0
    assert treap.story["horizon_gap"] == optimal.story["horizon_gap"] == optimal.gap["builder"]
    gaps = str(outcome).partition("above the optimum")[2].splitlines()
    *_, builder, horizon, most = next(each for each in gaps if "optimal/" in each).split()
    assert (builder, most != "builder") == (horizon, True)


def test_a_trace_that_is_too_long_to_explain_is_told_its_limit():
    with pytest.raises(InputError, match="Give --limit 8192,"):
        evaluate(generate("zipf:n=8,m=9000"), "counts", horizon=1, explain=True)
