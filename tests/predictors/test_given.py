from pathlib import Path

import numpy as np
import pytest

from adaptbst import Given, evaluate, generate, read_trace


@pytest.mark.parametrize("pairs", [False, True])
def test_perfect_predictions_equal_the_oracle_and_are_the_authors_claim(pairs, tmp_path):
    trace = generate(f"drift:n=12,m=200,hot=2,period=10,pairs={pairs}")
    rows = np.column_stack([np.arange(200) // 10 * 10, trace.labels(), np.ones(200)])
    np.savetxt(tmp_path / "p.csv", rows, "%d", ",")
    q = [f"given:path={tmp_path / 'p.csv'}", "oracle"]
    outcome = evaluate(trace, q, "optimal", "periodic", horizon=10, baselines="none")
    assert outcome.results[0].routing == outcome.results[1].routing
    assert "author's claim" in outcome.notes[0]


@pytest.mark.parametrize(("update", "later"), [(False, [0, 0, 1]), (True, [0.125, 0.375, 0.5])])
def test_a_row_counts_from_its_time_on(update, later, tmp_path):
    (path := tmp_path / "p.csv").write_text("time,key,weight\n3,c,4\n1,a,1\n1,b,3\n")
    trace = read_trace(list("abcabc"))
    q = Given(str(path), update)
    shares = np.array([q.fit(trace[:time]).forecast(1).shares() for time in range(4)])
    expected = np.array([[1 / 3] * 3, [0.25, 0.75, 0], [0.25, 0.75, 0], later])
    assert shares == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0,1\n", "time, key and weight"),
        ("0,1,1\n1,99,1\n", "row 2 of p.csv, '99' is no key"),
        ("0,1,-1\n", "a weight must"),
        ("0.5,1,1\n", "a time must"),
        ("5000,1,1\n", "after the trace has ended"),
    ],
)
def test_a_bad_file_is_refused_before_any_training(cli, small, text, words):
    Path("p.csv").write_text(text)
    ran = cli("evaluate small.csv --q lstm --q given:path=p.csv")
    assert (ran.code, words in ran.err, "Training" in ran.err) == (2, True, False)


@pytest.mark.parametrize(
    "text",
    [
        "weight\tkey\ttime\n3\t7\t0\n1\t3\t0\n\n",
        ";time;key;weight\n0;0.0;7.0;3\n1;0.0;3.0;1\n",
        "when,what,how much\n0,7,3\n0,3,1\n",
        '{"key": 7, "run": 1, "time": 0, "p": 3}\n{"key": 3, "run": 1, "time": 0, "p": 1}\n',
    ],
)
def test_a_file_is_read_as_a_trace_is_and_by_its_header(text, tmp_path):
    (tmp_path / "p").write_text(text)
    q = Given(str(tmp_path / "p")).fit(read_trace([3, 7]))
    assert q.forecast(1).shares() == pytest.approx([0.25, 0.75], abs=1e-3)
