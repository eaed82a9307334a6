"""Side columns stay with their requests, and a q sees none before it has observed the request."""

import copy
import datetime
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import adaptbst
import adaptbst.side
from adaptbst import InputError, Policy, check_predictor, create, evaluate, read_trace
from training.features.streams import Streams
from training.features.tracker import FeatureTracker

CSV = "time,client,item\n3,ann,c\n1,bob,a\n2,ann,b\n4,007,a\n"


class Noting(adaptbst.Predictor):
    """Expects what the last client asked for before."""

    def start(self, space):
        self.n = space.n
        self.seen = []

    def observe_side(self, side):
        self.clients = side["client"].tolist()

    def observe(self, requests):
        keys = requests.reshape(len(requests), requests.ndim)[:, 0].tolist()
        self.seen = self.seen + list(zip(self.clients, keys, strict=True))

    def forecast(self, horizon):
        own = [key for client, key in self.seen[-50:] if client == self.seen[-1][0]]
        return 1.0 + 20 * np.bincount(own, minlength=self.n)


class Peeking(Noting):
    def learn(self, history):
        clients = history.side["client"]
        return {"later": np.array([(clients if clients.base is None else clients.base).sum()])}

    def forecast(self, horizon):
        return super().forecast(horizon) + self.learned_["later"]


def clients_trace(m=3000, n=200, clients=12):
    """Each client has a few keys of its own, and stays for a while."""
    random = np.random.default_rng(0)
    client = random.integers(clients, size=m // 6 + 1).repeat(6)[:m]
    keys = random.integers(n, size=(clients, 5))[client, random.integers(5, size=m)]
    return adaptbst.Trace(np.arange(n), keys, side={"client": client})


def test_they_follow_sorting_limits_and_slices(tmp_path):
    (path := tmp_path / "t.csv").write_text(CSV)
    trace = read_trace(path, side=["client", "time"], sort_by="time")
    assert trace.labels() == ["a", "b", "c", "a"]
    assert trace.side["client"].tolist() == ["bob", "ann", "ann", "007"]
    assert trace[[3, 0]].side["time"].tolist() == [4, 1]
    assert trace.split()[1].side["client"].tolist() == ["ann", "007"]
    assert read_trace(path, side="client", limit=2).side["client"].tolist() == ["bob", "ann"]
    joined = read_trace([path, path], side="time", sort_by="none")
    assert joined.side["time"].tolist() == [3, 1, 2, 4] * 2
    assert trace.checksum() != read_trace(path, columns="item", sort_by="time").checksum()


def test_they_follow_repeats_and_lists_of_keys():
    rows = {"key": [5, 6], "count": [2, 1], "user": ["u", "v"]}
    assert read_trace(rows, repeat_by="count", side="user").side["user"].tolist() == list("uuv")
    baskets = [{"keys": [1, 2], "user": 7}, {"keys": [3], "user": 8}]
    assert read_trace(baskets, columns="keys", side="user").side["user"].tolist() == [7, 7, 8]


def test_a_missing_column_or_value_is_named(tmp_path):
    (path := tmp_path / "t.csv").write_text(CSV + "5,,b\n")
    with pytest.raises(InputError, match=r"no column 'user'. Give --side"):
        read_trace(path, side="user")
    assert read_trace(path, side="client").side["client"].tolist()[-2:] == ["007", ""]
    with pytest.raises(InputError, match=r"needs the side column 'client'.*--side client"):
        evaluate(adaptbst.generate("zipf:m=100"), Noting())
    with pytest.raises(InputError, match=r"has no side columns. These have: .*spec-omnetpp"):
        read_trace("dataset:web12", side="pc")


@pytest.mark.parametrize("rule", ["auto", "budget"])
def test_live_values_reach_q_with_their_requests(rule, tmp_path):
    trace = clients_trace(600)
    history, live = trace.split()
    at_once = Policy(Noting(), rule=rule, cost=8).fit(history)
    singly = copy.deepcopy(at_once)
    at_once.serve_many(live)
    for time, (key, client) in enumerate(zip(live.labels(), live.side["client"], strict=True)):
        singly.serve(key, side={"client": str(client) if time % 2 else client})
        if time == 100:
            adaptbst.save_policy(singly, tmp_path / "saved")
            singly = adaptbst.load_policy(tmp_path / "saved")
    singly.planner.catch_up()
    assert singly.q.seen == list(zip(trace.side["client"], trace.requests, strict=True))
    assert singly.totals == at_once.totals


@pytest.mark.parametrize("side", [None, {"client": [1]}, {"client": object()}, {"user": 1}, 7])
def test_a_request_without_its_value_is_refused_and_not_served(side):
    policy = Policy(Noting(), cost=8).fit(clients_trace(60))
    with pytest.raises(InputError, match="side column"):
        policy.serve(3, side=side)
    assert policy.totals.requests == 0
    policy.serve(3, side={"client": 1})
    assert policy.totals.requests == 1


def test_the_check_finds_a_q_that_reads_later_values():
    check_predictor(Noting())
    with pytest.raises(AssertionError, match="reads side values past the history"):
        check_predictor(Peeking())


def test_members_and_model_files_get_them(tmp_path):
    trace = clients_trace(400)
    expected = list(zip(trace.side["client"], trace.requests, strict=True))
    ensemble = create("q", "ensemble:members=Noting+counts").fit(trace)
    assert ensemble._members[0].seen == expected
    adaptbst.save_model(Noting().fit(trace[:300]), trace[:300], tmp_path / "m", requests=True)
    assert adaptbst.load_model(tmp_path / "m").fit(trace[300:]).q.seen == expected


def test_streams_count_what_a_plain_count_does():
    trace = clients_trace(700, clients=5)
    tracker = FeatureTracker(trace.space, ["streams"], 0)
    for part in trace[:1], trace[1:333], trace[333:]:
        tracker.observe(part.requests, part.side)
    features = 2.0 ** tracker.view(np.arange(trace.n, dtype=np.int32)).features
    clients = trace.side["client"]
    for window in 4, 32, 256:
        last, earlier = np.full((2, trace.n), 0.002)
        for client in set(clients[-window:]):
            share = np.mean(clients[-window:] == client)
            own = trace.requests[clients == client]
            last[own[-1]] += share
            np.add.at(earlier, own[-128:], share / 8)
        for name, expected in ("last", last), ("earlier", earlier):
            column = Streams.columns.index(f"{name}, by the last {window}")
            assert features[:, column] == pytest.approx(expected, rel=1e-3)


def test_the_default_gains_from_clients_and_is_saved_with_them(tmp_path):
    history, live = clients_trace(6000, clients=150).split()
    policy = Policy("auto:steps=200", cost=4).fit(history)
    blind = create("q", "auto:steps=200", cost=4).fit(replace(history, side={}))
    assert policy.q.score(live, horizon=2) > blind.score(replace(live, side={}), horizon=2) + 0.15
    policy.serve_many(live[:100])
    adaptbst.save_policy(policy, tmp_path / "saved")
    loaded = adaptbst.load_policy(tmp_path / "saved")
    assert loaded.serve_many(live[100:400]) == policy.serve_many(live[100:400])


def test_a_study_and_a_command_take_them(cli, in_threads):
    trace = clients_trace(300)
    rows = zip(trace.side["client"], trace.requests, strict=True)
    Path("t.csv").write_text("client,what\n" + "".join(f"{c},{k}\n" for c, k in rows))
    Path("s.toml").write_text('traces = ["t.csv"]\nside = "client"\nq = "Noting"\ncost = 8\n')
    studied = adaptbst.ablate("s.toml", "out").filter(name="Noting/auto/auto")["total"].item()
    printed = cli("evaluate t.csv --side client --q Noting --rule auto --cost 8 --json").json
    assert printed["results"][0]["total"] == studied


def test_data_sets_offer_theirs(mirror):
    plain = read_trace("dataset:nasa-http")
    trace = read_trace("dataset:nasa-http", side="host")
    assert np.array_equal(plain.requests, trace.requests)
    assert trace.side["host"][0] == "pppa006.compuserve.com"


MOMENT = datetime.datetime(2021, 5, 3, 9, 10)


@pytest.mark.parametrize("frame", [pl.DataFrame, pd.DataFrame, dict])
@pytest.mark.parametrize(
    ("cells", "labels"),
    [
        ([7.0, 8.5, None], [7, 8.5, ""]),
        (["1.1", "1.10", "7"], [1.1, "1.10", 7]),
        (["007", "nan", str(2**64)], ["007", "nan", 2**64]),
        ([True, False, True], ["True", "False", "True"]),
        ([b"a", b"\xff", b"a"], ["a", "\\xff", "a"]),
        ([MOMENT, None, MOMENT], ["2021-05-03 09:10:00", "", "2021-05-03 09:10:00"]),
    ],
)
def test_a_value_is_the_same_in_the_history_in_a_batch_and_alone(frame, cells, labels):
    history = read_trace(frame({"key": [1, 2, 1], "client": cells}), side="client")
    policy = Policy(Noting(), cost=8).fit(history)
    policy.serve_many([1, 2, 1], {"client": cells})
    for cell in cells:
        policy.serve(1, {"client": cell})
    policy.planner.catch_up()
    assert [repr(client) for client, _ in policy.q.seen] == list(map(repr, labels)) * 3


def test_live_times_and_gaps_of_numpy_and_pandas():
    second = datetime.timedelta(seconds=1)
    history = read_trace(pd.DataFrame({"key": [1], "client": [second]}), side="client")
    policy = Policy(Noting(), cost=8).fit(history)
    cells = [second, np.timedelta64(1, "s"), pd.NA, pd.NaT, np.datetime64(MOMENT, "ns")]
    policy.serve_many([1] * 5, {"client": cells})
    policy.planner.catch_up()
    assert [client for client, _ in policy.q.seen] == ["0 days 00:00:01"] * 3 + [
        "",
        "",
        str(MOMENT),
    ]


@pytest.mark.parametrize("q", ["mlp", "pretrained"])
@pytest.mark.parametrize("requests", [False, True])
def test_a_model_knows_its_column_by_name(q, requests, tmp_path):
    trace = clients_trace(800)
    sides = {"client": trace.side["client"], "noise": np.arange(800) % 7}
    history, future = replace(trace, side=sides).split()
    spec = f"{q}:epochs=1,samples=64"
    model = adaptbst.train_model(spec, [history], tmp_path / "m", requests=requests)

    def loss(*names):
        parts = (replace(t, side={n: t.side[n] for n in names}) for t in (history, future))
        return copy.deepcopy(model).fit(next(parts)).score(next(parts))

    assert loss("client", "noise") == loss("noise", "client")
    with pytest.raises(InputError, match="needs the side column 'client'"):
        loss("noise")


def test_what_ignores_a_column_or_tells_the_future_says_so(cli):
    Path("t.csv").write_text("key,client,next\n" + "1,2,3\n2,1,4\n" * 60)
    ran = cli("evaluate t.csv --side client,next --q counts --q pretrained --q Noting --rule never")
    assert ran.err.count("reads no side column") == 2
    assert read_trace("t.csv", side="client,next").future_columns == ("next",)
    assert "leaves out the side columns" in " ".join(cli("inspect t.csv --side client").out.split())
    assert "has no side columns" in cli("inspect t.csv --columns 2- --side 1").err


def test_the_values_of_a_history_are_copied_a_few_times_each(monkeypatch):
    copied = []

    def joined(columns):
        copied.append(sum(map(len, columns)) * (len(columns) > 1))
        return real(columns)

    real = adaptbst.side._joined
    monkeypatch.setattr(adaptbst.side, "_joined", joined)
    create("q", "auto:steps=2", cost=1).fit(clients_trace(60_000))
    assert 0 < sum(copied) < 3 * 60_000
