"""A hook of mkdocs that runs example.ipynb, and shows it as a page with its outputs.

The notebook is stored without outputs, so that the page can never show stale ones.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

NOTEBOOK = Path(__file__).with_name("example.ipynb")
PAGE = "example.md"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    blocks = []
    for number, (source, value) in enumerate(cells()):
        blocks.append(source)
        if hasattr(value, "_repr_svg_"):
            picture = f"pictures/notebook-{number}.svg"
            files.append(File.generated(config, picture, content=value._repr_svg_()))
            blocks.append(f"![What this cell draws]({picture})")
        elif hasattr(value, "_repr_html_"):
            blocks.append(f'<div class="output">{value._repr_html_()}</div>')
        elif value is not None:
            blocks.append(f"```text\n{value!r}\n```")
    blocks.append(f"To run it yourself, [download the notebook]({NOTEBOOK.name}).")
    files.append(File.generated(config, PAGE, content="\n\n".join(blocks)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """Other pages link to the notebook's file, which in a repository shows well as it is."""
    if page.file.src_uri == PAGE:
        return markdown
    return markdown.replace(f"]({NOTEBOOK.name})", f"]({PAGE})")


def cells() -> Iterator[tuple[str, Any]]:
    """Each cell as Markdown, with the value of its last line if it is code."""
    variables: dict[str, Any] = {}
    for cell in json.loads(NOTEBOOK.read_text())["cells"]:
        source = "".join(cell["source"])
        if cell["cell_type"] == "code":
            *statements, last = cell["source"]
            exec("".join(statements), variables)
            yield f"```python\n{source}\n```", eval(last, variables)
        else:
            yield source, None
