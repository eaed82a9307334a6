"""Rows are served in the order of their times, in every format, unless that is in doubt."""

import io
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

from adaptbst import InputError, read_trace
from adaptbst.reading import files

M = 600
KEYS = np.random.default_rng(0).integers(40, size=M)
SECONDS = 1_650_000_000 + 977 * np.arange(M)
MOMENTS = pd.to_datetime(SECONDS, unit="s")
ORDERS = {
    "newest first": np.arange(M)[::-1],
    "halves swapped": np.roll(np.arange(M), M // 2),
    "shuffled": np.random.default_rng(1).permutation(M),
    "grouped": np.argsort(np.arange(M) % 30, kind="stable"),
}
TIMES = {
    "unix": SECONDS,
    "counter": np.arange(M),
    "typed": MOMENTS,
    "durations": pd.to_timedelta(SECONDS - SECONDS[0], unit="s"),
    "iso": MOMENTS.strftime("%Y-%m-%dT%H:%M:%SZ"),
    "day first": MOMENTS.strftime("%d/%m/%Y %H:%M"),
    "nanoseconds": [f"2022-04-15 08:00:00.{t:09}" for t in range(M)],
    "picoseconds": [f"1650000000.{t:012}" for t in range(M)],
}


def csv(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


@pytest.mark.parametrize("order", ORDERS.values(), ids=ORDERS)
@pytest.mark.parametrize("times", TIMES.values(), ids=TIMES)
def test_rows_are_sorted_by_their_times(read, times, order):
    frame = pd.DataFrame({"timestamp": times, "key": KEYS}).iloc[order]
    trace = read(frame.to_csv(index=False))
    assert trace.labels() == read_trace(frame).labels() == KEYS.tolist()
    assert "were sorted" in trace.notes[-1]
    assert read_trace(frame, sort_by="none").labels() == KEYS[order].tolist()


def test_every_format_is_sorted_before_a_limit(read):
    frame = pl.DataFrame({"time": SECONDS, "obj_id": KEYS}).reverse()
    frame.write_parquet(parquet := io.BytesIO())
    records = np.array([(t, key, 1, -1) for t, key in frame.rows()], "<u4,<u8,<u4,<i8")
    halves = np.concatenate([records[::-1][M // 2 :], records[::-1][: M // 2]])
    visits = [
        f'h - - [{moment:%d/%b/%Y:%H:%M:%S} +0000] "GET {key} HTTP/1.0" 200 1\n'
        for moment, key in zip(MOMENTS, KEYS, strict=True)
    ]
    fields = "#Fields: date time cs-uri-stem\n"
    w3c = [f"{moment:%F %T} {key}\n" for moment, key in zip(MOMENTS, KEYS, strict=True)]
    for name, content, options in [
        ("t.parquet", parquet.getvalue(), {}),
        ("t.jsonl", frame.write_ndjson(), {}),
        ("t.txt", frame.write_csv(include_header=False), {"columns": 2}),
        ("t.oracleGeneral", halves.tobytes(), {}),
        ("t.log", "".join(visits[::-1]), {}),
        ("iis.log", fields + "".join(w3c[::-1]), {}),
    ]:
        trace = read(content, name, limit=50, **options)
        assert trace.labels() == KEYS[:50].tolist(), name
        assert read(content, name, **asdict(trace.reading)).checksum() == trace.checksum()
    assert read_trace(io.StringIO(frame.write_csv()), limit=50).labels() == KEYS[:50].tolist()
    indexed = pd.Series(KEYS, MOMENTS)[::-1]
    assert read_trace(indexed).labels() == KEYS.tolist()


def test_ties_and_side_values_keep_their_places(read):
    trace = read("time,key,client\n2,a,1\n2,b,2\n1,c,3\n1,d,4\n", side="client")
    assert (trace.labels(), trace.side["client"].tolist()) == (list("cdab"), [3, 4, 1, 2])


@pytest.mark.parametrize("limit", [None, 20])
def test_files_are_joined_by_their_times(limit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("day10.csv").write_text(csv(time=MOMENTS[300:], key=KEYS[300:]))
    pd.DataFrame({"key": KEYS[:300], "ts": MOMENTS[:300]}).to_parquet("day9.parquet")
    assert read_trace(["day10.csv", "day9.parquet"], limit=limit).labels() == list(KEYS[:limit])


def test_a_limit_sees_late_disorder_or_says_how_far_it_looked(read, monkeypatch):
    monkeypatch.setattr(files, "SAMPLE_ROWS", 10)
    frame = pl.DataFrame({"time": np.roll(np.arange(9000), -2000), "key": np.arange(9000)})
    frame.write_parquet(parquet := io.BytesIO())
    assert read(parquet.getvalue(), limit=2).labels() == [7000, 7001]
    monkeypatch.setattr(files, "_BYTES_CHECKED", 6400)
    assert "first 100 rows were checked" in read(parquet.getvalue(), limit=2).notes[0]


@pytest.mark.parametrize(
    "columns",
    [
        {"time": SECONDS + np.random.default_rng(2).integers(-3000, 3000, M)},
        {"time": MOMENTS.strftime("%H:%M:%S")},
        {"released": pd.to_datetime(KEYS * 7 % 40, unit="D")},
        {"user": np.random.default_rng(3).integers(10**9, 2 * 10**9, M)},
        {"timestamp": SECONDS, "time": np.random.default_rng(4).exponential(size=M)},
    ],
    ids=["jitter", "midnights", "an attribute", "long ids", "a duration beside a clock"],
)
def test_rows_stay_in_order(read, columns):
    assert read(csv(key=KEYS, **columns)).labels() == KEYS.tolist()


@pytest.mark.parametrize(
    "columns",
    [
        {"time": np.random.default_rng(4).exponential(size=M)},
        {"born": pd.to_datetime(ORDERS["shuffled"], unit="D")},
        {"time": [f"{9 + t % 8}:00" for t in range(M)]},
    ],
    ids=["a duration", "another date", "office hours"],
)
def test_a_doubtful_clock_is_refused(read, columns):
    text = csv(key=KEYS, **columns)
    with pytest.raises(InputError, match=f"--sort-by {next(iter(columns))} .*--sort-by none"):
        read(text)
    assert read(text, sort_by="none").labels() == KEYS.tolist()


def test_unreadable_times_are_refused_only_if_they_seem_to_run_backwards(read):
    times = [f"tick {t:04}" for t in range(M)]
    assert "not checked" in read(csv(time=times, key=KEYS)).notes[0]
    with pytest.raises(InputError, match="seems to run backwards"):
        read(csv(time=times[::-1], key=KEYS))


def test_files_whose_clocks_each_start_at_zero_are_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("run.csv").write_text(csv(time=range(M), key=KEYS))
    with pytest.raises(InputError, match="starts anew in each file"):
        read_trace(["run.csv", "run.csv"])


def test_an_ambiguous_date_matters_only_if_the_rows_need_sorting(read):
    assert read("date,key\n01/02/2024,a\n02/01/2024,b\n").labels() == ["a", "b"]
    with pytest.raises(InputError, match="--time-format day-first"):
        read("date,key\n03/03/2024,c\n01/02/2024,a\n02/01/2024,b\n")


def test_a_row_without_a_time_matters_only_if_the_rows_need_sorting(read):
    assert read("time,key\n1,a\n,b\n3,c\n").labels() == ["a", "b", "c"]
    with pytest.raises(InputError, match=r"Line 3 has no time.*--sort-by none"):
        read("time,key\n3,a\n,b\n1,c\n")
