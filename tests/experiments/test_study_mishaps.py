"""Studies that are too large, whose folders are damaged or moved, or whose workers fail."""

import shutil
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import polars as pl
import pytest

import adaptbst
from adaptbst import InputError
from adaptbst.rules.periodic import Periodic
from experiments.study.ablation import complete
from experiments.study.spec import study_of
from experiments.study.workers import Task, Workers

WORKLOAD = "drift:n=30,m=600"
SMALL = {"traces": WORKLOAD, "q": "decay", "g": "greedy", "rule": "lazy", "cost": 16}


@pytest.fixture
def run(tmp_path, in_threads):
    def run_study(folder="out", **settings):
        study = study_of(SMALL | {"baselines": ["static-trained"]} | settings, tmp_path)
        return complete(study, tmp_path / folder, 1, None, True)

    return run_study


def stored_runs(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("**/runs/*.json")}


@pytest.mark.parametrize("content", [b'{"format": 3, "ver', b"", b"[]", b'{"format": 1e999}', None])
def test_a_damaged_study_json_is_written_anew_and_no_run_is_repeated(run, tmp_path, content):
    run()
    before = stored_runs(tmp_path / "out")
    manifest = tmp_path / "out/study.json"
    manifest.unlink() if content is None else manifest.write_bytes(content)
    with pytest.raises(InputError, match="Run the study again"):
        adaptbst.load_results(tmp_path / "out")
    run()
    assert stored_runs(tmp_path / "out") == before
    assert len(adaptbst.load_results(tmp_path / "out")) == 2


def test_a_study_json_of_someone_else_is_left_alone(run, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/study.json").write_text('{"title": "mine"}')
    with pytest.raises(InputError, match="Choose another folder"):
        run()


def test_every_column_has_one_type_in_all_studies(run, tmp_path):
    run("a")
    run("b", q=[], baselines=["splay"], cost=2.5, link_cost=0.5)
    a, b = (adaptbst.load_results(tmp_path / name) for name in "ab")
    assert a.schema == b.schema
    assert pl.concat([a, b]).filter(pl.col("rotations") > 0)["name"].to_list() == ["splay"]
    assert (a.schema["encoder_gain"], b.schema["parameters"]) == (pl.Float64, pl.Int64)


def test_millions_of_runs_are_refused_before_any_trace_is_read(run):
    many = list(range(1, 201))
    with pytest.raises(InputError, match="16,000,000 runs"):
        run(
            traces=["none.csv", {"path": "no.csv", "cost": many}],
            cost=many,
            seeds=many,
            horizon=many,
        )
    sweep = "|".join(map(str, many))
    with pytest.raises(InputError, match="8,000,000 runs"):
        adaptbst.evaluate(
            list("abab"),
            f"decay:half_life={sweep}",
            f"sticky:lookahead={sweep}",
            f"periodic:period={sweep}",
        )


class HidesItsSeed(adaptbst.Builder):
    def __init__(self, seed=0):
        self.treap = adaptbst.create("g", "treap", seed=seed)

    def for_keys(self, demand):
        return self.treap.build(demand)


def test_each_seed_runs_for_a_builder_within_another(run):
    g = "sticky:builder=HidesItsSeed"
    trace = adaptbst.generate(WORKLOAD)
    alone = [adaptbst.evaluate(trace, "decay", g, "lazy", cost=16, seed=seed) for seed in (0, 1)]
    first, second, _ = run(g=g, seeds=[0, 1]).rows
    assert [first["total"], second["total"]] == [each.results[0].total for each in alone]
    assert first["total"] != second["total"]


class Raising(Periodic, side_effects=False):
    def review(self, tree):
        raise ValueError("no review")


def test_a_run_that_fails_in_a_shared_pass_fails_alone(run):
    outcome = run(rule=["budget", "Raising", "lazy"], baselines=[])
    assert [row["error"] for row in outcome.rows] == [None, "ValueError: no review", None]


def test_a_group_whose_process_dies_is_divided_until_the_cause_is_found():
    done, failed = [], []

    def task(numbers):
        def work():
            if 2 in numbers:
                raise OSError("died")

        middle = len(numbers) // 2
        halves = (lambda: [task(numbers[:middle]), task(numbers[middle:])]) if middle else None
        keep = lambda _: done.extend(numbers) or []  # noqa: E731
        return Task(lambda: work, keep, lambda _: failed.extend(numbers), halves=halves)

    with ThreadPoolExecutor(1) as executor:
        Workers(lambda: executor, lambda: 1, death=OSError).complete([task(range(5))])
    assert (sorted(done), failed) == ([0, 1, 3, 4], [2])


@pytest.mark.parametrize(("restarts", "outcome"), [(2, "0"), (99, "dropped this run 4 times")])
def test_a_task_that_a_cluster_cancels_is_sent_again(restarts, outcome):
    class Restarting(ThreadPoolExecutor):
        left = restarts

        def submit(self, *work):
            self.left -= 1
            if self.left < 0:
                return super().submit(*work)
            (future := Future()).cancel()
            future.set_running_or_notify_cancel()
            return future

    heard = []
    with Restarting(1) as executor:
        task = Task(lambda: int, lambda result: heard.append(result) or [], heard.append)
        Workers(lambda: executor, lambda: 1).complete([task])
    assert len(heard) == 1
    assert outcome in str(heard[0])


def test_a_panel_stores_no_absolute_path_and_resumes_after_a_move(
    cli, small, in_threads, monkeypatch
):
    monkeypatch.setattr("experiments.panel.run.write_study_report", lambda *_: None)
    Path("here/traces").mkdir(parents=True)
    Path("here/traces/a.csv").write_text("\n".join(Path("small.csv").read_text().split()[:300]))
    assert cli(f"panel {Path.cwd()}/here/traces -o here/out --no-links").code == 0
    stored = [path for path in Path("here/out").rglob("*") if path.is_file()]
    assert not [path for path in stored if bytes(Path.cwd()) in path.read_bytes()]
    before = stored_runs("here/out")
    shutil.move("here", "there")
    assert cli("panel there/traces -o there/out --no-links").code == 0
    assert stored_runs("there/out") == before
    assert not list(Path("there/out").rglob("earlier"))


def test_a_huge_sweep_is_refused_before_it_is_spelled_out(run):
    values = "|".join(map(str, range(1, 1001)))
    with pytest.raises(InputError, match="1,000,000,000 combinations"):
        run(q=f"lstm:width={values},layers={values},epochs={values}")
