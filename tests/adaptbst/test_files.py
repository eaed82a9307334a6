import pytest

from adaptbst.utils.files import atomic_write


@pytest.mark.parametrize("stop", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_an_interrupted_write_keeps_the_earlier_file(tmp_path, stop):
    (path := tmp_path / "kept").write_text("earlier")
    with pytest.raises((KeyboardInterrupt, ValueError)), atomic_write(path) as file:
        file.write(b"half")
        raise stop
    assert [each.read_text() for each in tmp_path.iterdir()] == ["earlier"]
