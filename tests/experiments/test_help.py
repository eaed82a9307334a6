"""What `adaptbst list` and `--help` print."""

from pathlib import Path

import pytest

from adaptbst.components.parameters import parameters_of
from adaptbst.components.registry import PARTS, installed_paths, lookup
from adaptbst.reading.datasets import catalogue
from adaptbst.reading.formats import FORMATS
from experiments.cli.docstrings import meanings_of


def entries_in(listed):
    return [line for line in listed.splitlines() if line.startswith("  ")]


def test_the_list_gives_each_component_one_whole_line(cli):
    for part in PARTS:
        lines = entries_in(cli("list", part).out)
        by_name = {line.split()[0]: " ".join(line.split()[1:]) for line in lines}
        assert len(by_name) == len(lines)
        for name in (name for kind, name in installed_paths() if kind == part):
            assert by_name[name] == lookup(part, name).__doc__.splitlines()[0]
    lines = cli("list").out.splitlines()
    assert {*FORMATS, *catalogue()} < {line.split()[0] for line in lines if line}
    assert max(map(len, lines)) <= 80


def test_a_name_gives_its_parameters_with_their_defaults_and_meanings(cli):
    shown = cli("list lstm").out
    for name in parameters_of(lookup("q", "lstm")):
        assert f"\n    {name}=" in shown
    assert "caches=counts+matches (one of" in shown
    assert ">>>" not in shown
    assert "The most work to spend on an optimal tree" in cli("list g:auto").out
    headings = [line for line in cli("list auto").out.splitlines() if line[:1].isalpha()]
    assert headings == ["q auto", "g auto", "rule auto"]
    assert "Did you mean 'lstm'?" in cli("list lsmt").err


def test_every_parameter_of_a_predictor_is_explained():
    for name in (name for part, name in installed_paths() if part == "q"):
        q = lookup("q", name)
        assert parameters_of(q).keys() - meanings_of(q).keys() == set(), name


def test_a_plugin_without_a_docstring_is_listed(cli):
    Path("own.py").write_text(
        "import adaptbst\nclass Bare(adaptbst.Counts):\n    def __init__(self, size=3): pass\n"
    )
    assert "  Bare" in cli("list q --plugin own.py").out
    assert "size=3" in cli("list Bare --plugin own.py").out


@pytest.mark.parametrize("command", ["evaluate", "train", "score", "tree", "inspect"])
def test_help_has_the_reading_options_last_in_a_group_of_their_own(cli, command):
    own, reading = cli(command, "--help").out.split("\nOptions for reading the trace")
    assert all(f"  {flag} " in own for flag in ("--seed", "--plugin", "--help"))
    assert all(f"  {flag} " in reading for flag in ("--columns", "--limit", "--skip-bad-rows"))
    assert "--columns" not in own
