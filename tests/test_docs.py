import re
import shlex
import sys
from dataclasses import fields
from pathlib import Path
from subprocess import run

import pytest

from adaptbst.registry import PARTS, names
from experiments.result import Result

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TOO_SLOW = ("make ", "adaptbst bounds")


def examples(page):
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    return [(kind, code) for kind, code in blocks if not code.startswith(TOO_SLOW)]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page)], ids=lambda page: page.name
)
def test_the_examples_run(page, cli):
    variables = {"__name__": __name__}
    for kind, code in examples(page):
        if kind == "python":
            exec(code, variables)
        elif kind == "toml":
            Path("study.toml").write_text(code)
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


def test_every_component_and_field_is_explained():
    text = "".join(page.read_text() for page in PAGES)
    wanted = [name for part in PARTS for name in names(part)]
    wanted += [field.name for field in fields(Result) if field.name != "story"]
    assert [name for name in wanted if f"`{name}`" not in text] == []
