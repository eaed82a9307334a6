import json
import re
import shlex
import sys
from dataclasses import fields
from pathlib import Path
from subprocess import run

import pytest

from adaptbst.components.registry import installed_paths
from experiments.evaluating.result import Result

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
RICH_FORMS = ("_repr_html_", "_repr_svg_")
# A block of the kind `py` needs a library that adaptbst does not depend on.
NOT_RUN = ("text", "py")
TOO_SLOW = ("make ", "adaptbst bounds")


def examples(page):
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    return [
        (kind, code)
        for kind, code in blocks
        if kind not in NOT_RUN and not code.startswith(TOO_SLOW)
    ]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page)], ids=lambda page: page.name
)
def test_the_examples_run(page, cli, in_threads):
    variables = {"__name__": __name__}
    for kind, code in examples(page):
        if named := re.match(r"# (\w+\.\w+)\n", code):
            Path(named[1]).write_text(code)
        elif kind == "python":
            exec(code, variables)
        else:
            for program, *words in map(shlex.split, code.splitlines()):
                if program == "python":
                    run([sys.executable, *words], check=True, capture_output=True)
                else:
                    ran = cli(*words)
                    assert ran.code == 0, ran.err


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([\w./-]+)[#)]", page.read_text()):
        assert (page.parent / target).exists()


def test_the_notebook_runs_and_shows_tables_figures_and_trees():
    variables = {}
    shown = []
    for cell in json.loads((ROOT / "docs/example.ipynb").read_text())["cells"]:
        if cell["cell_type"] == "code":
            *statements, last = cell["source"]
            exec("".join(statements), variables)
            value = eval(last, variables)
            shown += [getattr(value, form)() for form in RICH_FORMS if hasattr(value, form)]
    kinds = [re.search("<(table|svg)", each)[1] for each in shown if each]
    assert kinds == ["table", "svg", "table", "svg"]


def test_every_component_and_field_is_explained():
    text = "".join(page.read_text() for page in PAGES)
    wanted = [name for _, name in installed_paths()]
    wanted += [field.name for field in fields(Result) if field.name != "story"]
    assert [name for name in wanted if f"`{name}`" not in text] == []


def test_the_steps_without_make_are_those_of_the_makefile():
    def commands_in(text):
        return [line.split() for line in text.replace("\\\n", " ").splitlines()]

    makefile = (ROOT / "Makefile").read_text().replace("$(BIN)/", "")
    recipes = re.findall(r"^(?:demo|test):.*\n((?:\t.*\n)+)", makefile, re.MULTILINE)
    steps = commands_in("".join(recipes))
    assert len(steps) == 4
    assert [
        each for each in commands_in((ROOT / "README.md").read_text()) if each in steps
    ] == steps
