import importlib
import subprocess
import sys

import pytest

import adaptbst


@pytest.mark.parametrize("package", ["training", "predictors", "experiments"])
def test_it_offers_every_public_name(package):
    module = importlib.import_module(package)
    assert set(module.__all__) < set(adaptbst.__all__) == set(dir(adaptbst))
    assert all(getattr(adaptbst, name) is getattr(module, name) for name in module.__all__)


def test_a_file_that_hides_a_package_is_named(tmp_path):
    (tmp_path / "training.py").write_text("import adaptbst\nadaptbst.load_model")
    done = subprocess.run(
        [sys.executable, tmp_path / "training.py"], capture_output=True, text=True
    )
    assert f"ImportError: Your {tmp_path / 'training.py'} hides" in done.stderr
    assert "my_training.py" in done.stderr


def test_a_trace_has_a_length_and_stays_true_when_empty():
    trace = adaptbst.read_trace([1, 2, 1])
    assert (len(trace), len(trace[:0]), bool(trace[:0])) == (3, 0, True)
