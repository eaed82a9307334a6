"""What users pass to Lightning, and where they run it."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from lightning.pytorch.loggers import CSVLogger
from lightning.pytorch.utilities import rank_zero_only

from adaptbst import MLP, SequencePredictor, generate

HISTORY, FUTURE = generate("drift:n=20,m=900,hot=3,period=40").split()


@pytest.mark.parametrize("precision", ["bf16-mixed", "16-mixed", "bf16-true", "64-true"])
def test_other_precisions_train_nearly_the_same_network(precision):
    usual, other = (
        MLP(epochs=2, samples=128, trainer=trainer).fit(HISTORY).score(FUTURE)
        for trainer in (None, {"precision": precision})
    )
    assert other == pytest.approx(usual, abs=0.1)


IN_CHILDREN = """
import numpy as np
import adaptbst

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
