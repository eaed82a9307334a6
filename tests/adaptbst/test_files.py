import os
import random
from contextlib import nullcontext
from typing import get_args

import pytest

from adaptbst import InputError
from adaptbst.model_files.container import write_container
from adaptbst.utils.file_kinds import Kind
from adaptbst.utils.files import atomic_write, check_output


@pytest.mark.parametrize("stop", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_an_interrupted_write_keeps_the_earlier_file(tmp_path, stop):
    (path := tmp_path / "kept").write_text("earlier")
    with pytest.raises((KeyboardInterrupt, ValueError)), atomic_write(path) as file:
        file.write(b"half")
        raise stop
    assert [each.read_text() for each in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_an_input_is_not_replaced_under_another_name(tmp_path, link):
    (trace := tmp_path / "t.csv").write_text("key\n1\n")
    link(trace, tmp_path / "other")
    check_output(tmp_path / "other", "generated trace")
    with pytest.raises(InputError, match="is an input"):
        check_output(tmp_path / "other", "generated trace", [trace])


@pytest.mark.parametrize("kind", get_args(Kind))
def test_a_file_is_replaced_only_by_its_own_kind(tmp_path, kind):
    files = {name: tmp_path / name for name in ("model", "policy", "noise", "empty")}
    write_container(files["model"], {"format": 1}, {})
    write_container(files["policy"], {"policy_format": 1}, {})
    files["noise"].write_bytes(random.Random(0).randbytes(99))
    files["empty"].touch()
    for name, path in files.items():
        is_allowed = name in (kind, "empty")
        with nullcontext() if is_allowed else pytest.raises(InputError, match="would replace"):
            check_output(path, kind)
