"""What users pass to Lightning, and where they run it."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from lightning.pytorch.callbacks import EarlyStopping, LambdaCallback, ModelCheckpoint
from lightning.pytorch.loggers import CSVLogger
from lightning.pytorch.plugins import MixedPrecision
from lightning.pytorch.utilities import rank_zero_only

from adaptbst import MLP, InputError, Pointer, SequencePredictor, generate
from training.loop.lightning_setup import running_trainer

HISTORY, FUTURE = generate("drift:n=20,m=900,hot=3,period=40").split()


@pytest.mark.parametrize("precision", ["bf16-mixed", "16-mixed", "bf16-true", "64-true"])
def test_other_precisions_train_nearly_the_same_network(precision):
    usual, other = (
        MLP(epochs=2, samples=128, trainer=trainer).fit(HISTORY).score(FUTURE)
        for trainer in (None, {"precision": precision})
    )
    assert other == pytest.approx(usual, abs=0.1)


@pytest.mark.parametrize("precision", ["float16", "bf16-true", "64-true"])
def test_the_pointer_learns_in_every_precision(precision):
    scaler = torch.amp.GradScaler("cpu", init_scale=1.0)
    half = {"plugins": [MixedPrecision("16-mixed", "cpu", scaler)]}
    trainer = half if precision == "float16" else {"precision": precision}
    options = {"context": 16, "epochs": 2, "samples": 96, "online_rate": 0, "from_scratch": True}
    q = Pointer(trainer=trainer, **options).fit(HISTORY)
    _, build_network = q.curve_references()["curve"]
    assert q.curves()["curve"][:, 1].min() < build_network - 0.05


@pytest.mark.parametrize("metric", ["validation_bits", "validation_loss"])
def test_a_users_early_stopping_starts_anew_in_each_fit(metric):
    """No epoch gains 100, so the first sets the record and two more use up the patience."""
    stopper = EarlyStopping(metric, min_delta=100, patience=2)
    q = MLP(epochs=6, samples=64, from_scratch=True, trainer={"callbacks": [stopper]})
    assert [len(q.fit(HISTORY).curves()["curve"]) for _ in range(2)] == [3, 3]
    assert stopper.wait_count == 0


def test_a_users_checkpoint_still_tells_its_best_file(tmp_path):
    saver = ModelCheckpoint(tmp_path, monitor="validation_loss")
    MLP(epochs=1, samples=64, trainer={"callbacks": [saver]}).fit(HISTORY)
    assert Path(saver.best_model_path).is_file()


@pytest.mark.parametrize(("name", "rate"), [("best", 0.01), ("last", np.float64(0.01))])
def test_a_checkpoint_resumes_under_any_name_and_rate(name, rate, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    epochs = []
    trainer = {"callbacks": [LambdaCallback(on_train_epoch_start=lambda *_: epochs.append(1))]}
    q = MLP(epochs=2, samples=64, learning_rate=rate, checkpoint=name, trainer=trainer)
    assert q.fit(HISTORY).score(FUTURE) == q.fit(HISTORY).score(FUTURE)
    assert len(epochs) == 2


def test_barebones_is_refused_in_words():
    with pytest.raises(InputError, match="barebones"):
        MLP(epochs=1, samples=64, trainer={"barebones": True}).fit(HISTORY)


def test_a_trainers_settings_end_with_its_fit():
    before = dict(os.environ)
    MLP(epochs=1, samples=64, trainer={"deterministic": True}).fit(HISTORY)
    assert not torch.are_deterministic_algorithms_enabled()
    assert dict(os.environ) == before


def test_a_machine_with_a_gpu_spawns_its_children_even_for_the_cpu(monkeypatch):
    monkeypatch.setattr(torch.accelerator, "is_available", lambda: True)
    with running_trainer(torch.device("cpu"), [], {"devices": 2}) as trainer:
        assert not trainer.strategy.launcher.is_interactive_compatible  # Only forking is.


IN_CHILDREN = """
import multiprocessing, os, signal, time
import numpy as np, torch
from lightning.pytorch.callbacks import LambdaCallback
import adaptbst

os.environ.pop("OMP_NUM_THREADS", None)
os.sched_getaffinity = lambda _: range(8)  # Lightning would now give each child four threads.

history, future = adaptbst.generate("drift:n=20,m=900,hot=3,period=40").split()

def trained(**settings):
    return adaptbst.MLP(epochs=3, samples=128, **settings).fit(history)

here = trained()
child = trained(trainer={"strategy": "ddp_fork", "use_distributed_sampler": False})
assert np.allclose(child.curves()["curve"], here.curves()["curve"], atol=1e-4)
assert abs(child.score(future) - here.score(future)) < 1e-4

two = trained(trainer={"devices": 2}, checkpoint="state")
assert np.isfinite(two.curves()["curve"]).all() and len(two.curves()["curve"]) == 3
assert two.score(future) > adaptbst.Counts().fit(history).score(future) + 0.5

# At this rate every epoch is worse than the start, so the starting weights must come back.
options = {"epochs": 2, "samples": 128, "learning_rate": 1.0, "trainer": {"devices": 2}}
kept = adaptbst.MLP(**options).learn_from([history], here.learned_)
assert np.array_equal(kept["network.head.out.bias"], here.learned_["network.head.out.bias"])

# Each child trains on one thread, and Ctrl-C stops them and works again afterwards.
def interrupt(trainer, _):
    assert torch.get_num_threads() == 1
    if trainer.is_global_zero:
        os.kill(os.getppid(), signal.SIGINT)
    time.sleep(60)

signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    trained(trainer={"devices": 2, "callbacks": [LambdaCallback(on_train_start=interrupt)]})
except KeyboardInterrupt:
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert not multiprocessing.active_children() and "MASTER_PORT" not in os.environ
    print("ran once")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it forks, and names Linux's loopback device")
def test_the_best_epoch_and_the_curve_come_back_from_child_processes(tmp_path):
    """It has a process of its own, since a test worker's threads would not survive a fork."""
    (tmp_path / "program.py").write_text(IN_CHILDREN)
    environment = os.environ | {"GLOO_SOCKET_IFNAME": "lo", "MASTER_ADDR": "127.0.0.1"}
    command = [sys.executable, "program.py"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "ran once\n"), done.stderr


def test_a_slurm_job_changes_nothing(tmp_path, monkeypatch):
    outside = MLP(epochs=1, samples=64).fit(HISTORY)
    monkeypatch.chdir(tmp_path)
    torch.save({"state_dict": {}, "epoch": 0}, "hpc_ckpt_1.ckpt")  # Another project left it.
    job = {"SLURM_NTASKS": "4", "SLURM_JOB_NAME": "job", "SLURM_JOB_ID": "1", "SLURM_PROCID": "2"}
    for name, value in job.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(rank_zero_only, "rank", 2)  # As Lightning sets it when it is imported.

    inside = MLP(epochs=1, samples=64, trainer={"logger": CSVLogger("logs")}).fit(HISTORY)
    assert np.array_equal(inside.forecast(8), outside.forecast(8))
    assert "validation_loss" in next(Path("logs").rglob("metrics.csv")).read_text()
    assert job.items() <= os.environ.items()


class Mixing(torch.nn.Module):
    def __init__(self, width, is_transposed):
        super().__init__()
        weight = torch.eye(width)
        self.weight = torch.nn.Parameter(weight.T if is_transposed else weight)

    def forward(self, sequence):
        return sequence[:, -1] @ self.weight


class RowMajor(SequencePredictor):
    def encoder(self, width):
        return Mixing(width, is_transposed=False)


class ColumnMajor(SequencePredictor):
    def encoder(self, width):
        return Mixing(width, is_transposed=True)


def test_online_updates_do_not_depend_on_the_layout_of_a_parameter():
    settings = {"features": "none", "context": 2, "epochs": 1, "samples": 64, "online_rate": 0.02}
    plain = RowMajor(**settings).fit(HISTORY)
    transposed = ColumnMajor(**settings)
    transposed.learned_ = plain.learned_
    transposed.warm_up(HISTORY)
    one, other = (q._forecaster.scorer.network.encoder.weight for q in (plain, transposed))
    assert not other.is_contiguous()
    assert not torch.allclose(one, one.T, atol=1e-3)
    assert torch.allclose(one, other, atol=1e-4)
