import sys

import pytest

PLUGIN = """
import adaptbst
import near_shapes

class Neighbourly(adaptbst.Builder):
    def for_keys(self, demand):
        import near_trees
        return near_trees.middle(near_shapes.size(demand))
"""


@pytest.fixture
def project(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))

    def write(name):
        (folder := tmp_path / name).mkdir()
        (folder / "mine.py").write_text(f"# {folder}{PLUGIN}")
        (folder / "near_shapes.py").write_text("def size(demand): return demand.n")
        (folder / "near_trees.py").write_text("import adaptbst\nmiddle = adaptbst.Tree.balanced")
        return folder

    yield write
    for name in ("near_shapes", "near_trees"):
        sys.modules.pop(name, None)


def test_a_plug_in_imports_its_neighbours_while_it_loads_and_later(cli, small, project):
    before = list(sys.path)
    folder = project("one")
    rows = cli(
        "evaluate small.csv --plugin one/mine.py --q counts --g Neighbourly --rule never "
        "--baselines balanced --json"
    ).json["results"]
    assert rows[0]["total"] == rows[1]["total"]
    assert sys.path == [*before, str(folder.resolve())]


def test_two_neighbours_of_one_name_are_refused(cli, project):
    project("one")
    project("two")
    ran = cli("list --plugin one/mine.py --plugin two/mine.py")
    assert ran.code == 2
    assert "another module called near_shapes" in ran.err


def test_a_missing_module_is_named_with_the_cure(cli, project):
    (project("one") / "near_shapes.py").unlink()
    assert "beside the plug-in or on PYTHONPATH" in cli("list --plugin one/mine.py").err
