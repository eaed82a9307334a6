import psutil
import pytest

from adaptbst.utils import memory

GIGABYTE = 10**9


@pytest.mark.parametrize(
    ("own_groups", "limits"),
    [
        (
            "0::/slurm/job_7/step_0\n",
            {"slurm/job_7/memory.max": 1, "slurm/job_7/step_0/memory.max": "max"},
        ),
        ("5:cpu:/\n4:memory:/slurm/job_7\n", {"memory/slurm/job_7/memory.limit_in_bytes": 1}),
        ("0::/\n", {"memory.max": 1}),
    ],
)
def test_the_limit_of_a_job_or_a_container_is_found(own_groups, limits, tmp_path, monkeypatch):
    limit = psutil.Process().memory_info().rss + GIGABYTE // 10
    for name, value in limits.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{'max' if value == 'max' else limit}\n")
    (tmp_path / "own").write_text(own_groups)
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    assert memory.available_bytes() == pytest.approx(GIGABYTE // 10, rel=0.1)
