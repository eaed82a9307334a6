"""What release 0.5.0 stored as lstm, gru or transformer opens as the hybrid that it is."""

import json
import lzma
import shutil
import sys
from pathlib import Path

import pytest

import adaptbst
from adaptbst import InputError, evaluate, load_policy, load_results
from adaptbst.components import registry
from adaptbst.model_files.renamed_networks import hybrid_spec

FOLDER = Path(__file__).parent / "released/0.5.0/networks"
FACTS = json.loads((FOLDER / "facts.json").read_text())
TRACE = adaptbst.read_trace(FOLDER / "keys.csv")
TINY = "epochs=1,samples=64,head_width=4,width=4,features=ages"

# The nested ensemble has no stored weights, and is fitted anew. It now learns its outer weights
# on the history, as 0.5.0 did not. That must stay within what is promised of stored files.
BITS_WHEN_FITTED = dict.fromkeys(FACTS["policies"], 2e-3) | {"ensemble": 0.02}


@pytest.fixture
def subclass_of(monkeypatch):
    """Define the user's class of the script that wrote the files, on a base of today."""
    monkeypatch.setitem(registry._defined, "q", dict(registry._defined["q"]))

    def define(base):
        kind = type("Subclassed", (base,), {"__module__": "__main__"})
        monkeypatch.setattr(sys.modules["__main__"], "Subclassed", kind, raising=False)

    return define


def policy_named(name, tmp_path):
    (tmp_path / "policy").write_bytes(lzma.decompress((FOLDER / f"{name}.policy.xz").read_bytes()))
    return load_policy(tmp_path / "policy")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("lstm", "hybrid:kind=lstm"),
        ("gru:width=8,cell=rnn", "hybrid:kind=rnn,width=8"),
        ('transformer:checkpoint="a,b"', 'hybrid:kind=transformer,checkpoint="a,b"'),
        ("ensemble:members=gru+decay,seed=1", "ensemble:members=hybrid(kind=gru)+decay,seed=1"),
        ("ensemble:members=lstm.model + decay", "ensemble:members=lstm.model + decay"),
        ("given:path=lstm", "given:path=lstm"),
    ],
)
def test_an_old_spec_is_translated(old, new):
    assert hybrid_spec(old) == new


@pytest.mark.parametrize("name", FACTS["models"])
def test_a_model_file_gives_its_log_loss(name, subclass_of):
    subclass_of(adaptbst.Hybrid)
    path = str(FOLDER / f"{name}.model")
    (row,) = evaluate(TRACE, path, rule="never", horizon=16, baselines="none").results
    assert row.log_loss == pytest.approx(
        FACTS["models"][name]["log_loss"], abs=BITS_WHEN_FITTED[name]
    )


@pytest.mark.parametrize("name", FACTS["policies"])
def test_a_policy_goes_on_and_can_be_fitted_anew(name, subclass_of, tmp_path):
    subclass_of(adaptbst.Hybrid)
    facts = FACTS["policies"][name]
    adaptbst.save_policy(policy_named(name, tmp_path), tmp_path / "again")
    policy = load_policy(tmp_path / "again")
    for bits in (2e-3, BITS_WHEN_FITTED[name]):  # As it was saved, and then fitted anew.
        policy.planner.catch_up()
        assert -policy.q.score(TRACE[450:]) == pytest.approx(facts["log_loss"], abs=bits)
        policy.fit(TRACE[:300]).serve_many(TRACE[300:450])
        assert policy.totals.total == pytest.approx(facts["total"], rel=0.03)


def test_a_subclass_that_is_now_a_language_model_is_told_to_extend_hybrid(subclass_of, tmp_path):
    subclass_of(adaptbst.GRU)
    with pytest.raises(InputError, match=r"extends adaptbst\.Hybrid"):
        adaptbst.load_model(FOLDER / "subclassed.model")
    with pytest.raises(InputError, match=r"extend adaptbst\.Hybrid"):
        policy_named("subclassed", tmp_path)


def test_stored_rows_load_as_hybrid():
    results = load_results(FOLDER / "study")
    members = f"hybrid(kind=rnn,{TINY})+ensemble(members=hybrid(kind=transformer,{TINY})+decay)"
    specs = [f"hybrid:kind=lstm,{TINY}", f"ensemble:members={members}"]
    assert results["q"].drop_nulls().to_list() == specs
    for column in ("name", "label", "q_label"):
        assert all(map(str.startswith, results[column][:2], specs))


def test_a_stored_run_is_never_resumed_as_one_of_a_language_model(cli):
    """These files hold the keys that release 0.5.0 gave to the runs of this very study."""
    shutil.copy(FOLDER / "keys.csv", "keys.csv")
    shutil.copy(FOLDER / "resumed.toml", "study.toml")
    shutil.copytree(FOLDER / "resumed", "out")
    assert "1 of 2 runs" in cli("ablate study.toml -o out --keep-stale --dry-run").out
