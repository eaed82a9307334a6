"""The command list, which shows everything that can be asked for by name."""

import inspect
import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple, get_args, get_origin

from typer import Argument

from adaptbst.errors import InputError, unknown
from experiments.cli.console import note, print_paragraph
from experiments.cli.docstrings import description_of, meanings_of
from experiments.report.plain_text import WIDTH

if TYPE_CHECKING:
    from adaptbst.components.parameters import Parameter
    from adaptbst.components.registry import Part
    from adaptbst.reading.datasets import Dataset

_HEADINGS = {
    "q": "predictors, for --q",
    "g": "tree builders, for --g",
    "rule": "rules that decide when to rebuild, for --rule",
    "expert": "experts of your own, for --rule auto:experts=NAME",
    "baseline": "baselines, for --baselines",
    "features": "groups of features, for a q's parameter features",
    "workload": "workloads, for adaptbst generate",
    "format": "trace formats, for --format",
    "dataset": "public traces, written as dataset:NAME",
}


class _Entry(NamedTuple):
    """Something that can be asked for by name."""

    kind: str
    name: str
    description: list[str]
    """Its paragraphs, of which the first is a summary."""
    component: type | None = None
    """The class whose parameters a user can set, if there is one."""


def list_components(
    name: Annotated[
        str | None,
        Argument(help="One to describe in full, such as lstm, or a kind to list, such as rule."),
    ] = None,
) -> None:
    """List every q, g, rule, baseline, workload, trace format and data set."""
    entries = list(_entries())
    if name is None or name in _HEADINGS:
        for kind in [name] if name else _HEADINGS:
            _print_summaries(kind, [entry for entry in entries if entry.kind == kind])
        print("adaptbst list NAME describes one of these, with its parameters.")
        return
    named = [entry for entry in entries if name in (entry.name, f"{entry.kind}:{entry.name}")]
    if not named:
        raise unknown("name", name, dict.fromkeys([*_HEADINGS, *(each.name for each in entries)]))
    for entry in named:
        _print_in_full(entry)


def _entries() -> Iterator[_Entry]:
    from adaptbst.components.registry import PARTS
    from adaptbst.reading import datasets
    from adaptbst.reading.formats import FORMATS

    for part in PARTS:
        yield from _components(part)
    for name, form in FORMATS.items():
        yield _Entry("format", name, [form.summary])
    for name, dataset in datasets.catalogue().items():
        yield _Entry("dataset", name, [dataset.about, *_facts_of(dataset)])


def _components(part: "Part") -> Iterator[_Entry]:
    """Yield the components of one kind. One that does not load is reported, and left out."""
    from adaptbst.components.registry import lookup, names

    for name in names(part):
        try:
            component = lookup(part, name)
        except InputError as error:
            note(str(error))
            continue
        takes_parameters = part != "features"
        yield _Entry(part, name, description_of(component), component if takes_parameters else None)


def _facts_of(dataset: "Dataset") -> list[str]:
    size = f"n = {dataset.n:,}, m = {dataset.m:,}, {dataset.download_size / 1e6:.2f} MB to download"
    options = f"--cost {dataset.cost} --key-order {dataset.key_order}"
    role = {
        "corpus": "In the corpus that the shipped model was trained on.",
        "benchmark": f"In the benchmark, with {options}.",
        "extra": "In neither the benchmark nor the corpus.",
    }[dataset.role]
    return [
        f"{dataset.model.capitalize()}, {size}. {role}",
        f"Credit: {dataset.credit}. Licence: {dataset.licence}.",
    ]


def _print_summaries(kind: str, entries: list[_Entry]) -> None:
    """Print the heading of one kind, and a single line for each of its entries."""
    print(f"{kind}: {_HEADINGS[kind]}")
    longest = max((len(entry.name) for entry in entries), default=0)
    for entry in entries:
        start = f"  {entry.name:<{longest}}  "
        room = max(WIDTH - len(start), WIDTH // 2)  # A user's class may have a very long name.
        print(start + textwrap.shorten(entry.description[0], room, placeholder=" ..."))
    print()


def _print_in_full(entry: _Entry) -> None:
    from adaptbst.components.parameters import parameters_of

    print(f"{entry.kind} {entry.name}")
    for paragraph in entry.description:
        print_paragraph(paragraph, "  ")
        print()
    if entry.component and (parameters := parameters_of(entry.component)):
        meanings = meanings_of(entry.component)
        usage = f"Set them as {entry.name}:NAME=VALUE,NAME=VALUE."
        if any(each.default is None for each in parameters.values()):
            usage += " With None, it chooses the value itself."
        print_paragraph(f"Parameters, with their defaults. {usage}", "  ")
        for name, parameter in parameters.items():
            print(f"    {_with_default(parameter)}")
            if name in meanings:
                print_paragraph(meanings[name], " " * 8)
        print()


def _with_default(parameter: "Parameter") -> str:
    """Write a parameter with its default, and with its choices if those are fixed."""
    default = "(needed)" if parameter.default is inspect.Parameter.empty else parameter.default
    text = f"{parameter.name}={default}"
    if get_origin(parameter.kind) is Literal:
        text += f" (one of {', '.join(get_args(parameter.kind))})"
    return text
