"""The command inspect on a model file: what it is, and what it holds of its training data."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from adaptbst.errors import InputError
from adaptbst.utils.file_kinds import is_of_kind
from experiments.cli.console import print_paragraph

if TYPE_CHECKING:
    from adaptbst.model_files.files import ModelFile

# Of each state of an HMM. They fit on one line, unless their labels are long.
_SHOWN_SYMBOLS = 5


def model_among(paths: list[str]) -> Path | None:
    """Return the model file among the `paths` given to `inspect`, or None if all are traces."""
    for path in filter(Path.is_file, map(Path, paths)):
        try:
            is_model, is_policy = is_of_kind(path, "model"), is_of_kind(path, "policy")
        except OSError:  # Reading it as a trace will say what is wrong.
            continue
        if is_policy:
            raise InputError(f"{path} is a saved policy. Open it with adaptbst.load_policy.")
        if is_model and len(paths) > 1:
            raise InputError(f"{path} is a model file. Give it to inspect alone.")
        if is_model:
            return path
    return None


def inspect_model(path: Path, as_json: bool) -> None:
    """Print a model file's predictor, settings and training data, as text or as JSON."""
    facts = _facts_of(path)
    if as_json:
        print(json.dumps(facts))
        return
    for name, text in _rows(facts):
        print_paragraph(f"{name:<15} {text}", hanging=" " * 16)
    if facts["states"]:
        print()
    for state in facts["states"] or ():
        print_paragraph(_line_of(state), hanging=" " * 4)


def _facts_of(path: Path) -> dict[str, Any]:
    """Gather what `inspect` shows about a model file, such as its predictor and training traces.

    The count of learned parameters is None if the file names a class that is not known here.
    """
    from adaptbst.analysis.size import parameters_of_q
    from adaptbst.components.registry import is_known
    from adaptbst.model_files.counts import without_counts
    from adaptbst.model_files.files import classes_needed, load_model, read_model

    about, arrays, trained_on = file = read_model(path)
    unknown = [name for part, name in classes_needed(about, arrays) if not is_known(part, name)]
    return {
        "q": about["q"],
        "settings": about["parameters"],
        "parameters": None if unknown else parameters_of_q(load_model(path)),
        "unknown_classes": unknown,
        "bytes": path.stat().st_size,
        "version": about.get("version"),
        "trained_on": about["traces"],
        "ancestors": about["ancestors"],
        "holds_keys": bool(trained_on),
        "holds_requests": bool(trained_on and trained_on.m),
        "holds_counts": len(without_counts(arrays)) < len(arrays),
        "holds_fingerprints": any(name.startswith("fingerprints.") for name in arrays),
        "keys": trained_on.n if trained_on else 0,
        "requests": trained_on.m if trained_on else 0,
        "side_columns": list(trained_on.side) if trained_on else [],
        "states": _states_of(file) if about["q"] == "hmm" else None,
    }


def _states_of(file: "ModelFile") -> list[dict[str, Any]]:
    """Describe each state of an HMM: how long it lasts, and what it emits most.

    A state that stays with the chance p lasts 1 / (1 - p) requests on average.
    """
    from adaptbst.utils.arrays import heaviest

    symbols = _symbols_of(file)
    emissions = file.arrays["learned.emissions"]  # (symbol, state)
    states = []
    for state, stays in enumerate(file.arrays["learned.transitions"].diagonal().tolist()):
        shares = emissions[:, state]
        likeliest = [
            symbols[symbol] | {"share": float(shares[symbol])}
            for symbol in heaviest(shares, _SHOWN_SYMBOLS)
        ]
        duration = 1 / (1 - stays) if stays < 1 else None
        states.append({"state": state, "duration": duration, "likeliest": likeliest})
    return states


def _symbols_of(file: "ModelFile") -> list[dict[str, Any]]:
    """Say what each symbol of an HMM stands for: a key, a pair, or a kind of request."""
    from training.symbols import names_of_kinds

    if "learned.ranks" not in file.arrays or not file.trained_on:
        return [{"kind": name} for name in names_of_kinds()]
    ends = file.trained_on.keys[file.arrays["learned.ranks"]].tolist()
    if file.trained_on.space.is_pairs:
        named = [{"source": source, "destination": destination} for source, destination in ends]
    else:
        named = [{"key": key} for key, _ in ends]
    return [*named, {"kind": "any other"}]


def _rows(facts: dict[str, Any]) -> list[tuple[str, str]]:
    settings = ", ".join(f"{name}={value}" for name, value in facts["settings"].items())
    if unknown := " and ".join(facts["unknown_classes"]):
        parameters = f"to count them, give the file that defines {unknown} with --plugin"
    else:
        parameters = f"{facts['parameters']:,} learned numbers"
    rows = [
        ("model file", f"{facts['bytes']:,} bytes, written by adaptbst {facts['version']}"),
        ("q", facts["q"]),
        ("settings", settings or "none"),
        ("parameters", parameters),
        ("trained on", ", ".join(facts["trained_on"])),
    ]
    if facts["ancestors"]:
        rows.append(("started from", ", ".join(each["file"] for each in facts["ancestors"])))

    requests = f"all {facts['requests']:,}, in order" if facts["holds_requests"] else "none"
    if facts["holds_counts"]:
        requests = "no list of them, but how often each request or short sequence came"
    if facts["holds_fingerprints"]:
        requests += "; fingerprints, by which it recognizes its training"
    return [
        *rows,
        ("holds keys", f"the labels of {facts['keys']:,}" if facts["holds_keys"] else "none"),
        ("holds requests", requests),
        ("holds columns", ", ".join(facts["side_columns"]) or "none"),
    ]


def _line_of(state: dict[str, Any]) -> str:
    """Write one state of an HMM as a line of text."""
    emitted = []
    for symbol in state["likeliest"]:
        labels = (repr(symbol[end]) for end in ("key", "source", "destination") if end in symbol)
        emitted.append(f"{symbol.get('kind') or ' - '.join(labels)} {symbol['share']:.0%}")
    lasts = f"{state['duration']:,.1f} requests" if state["duration"] else "for ever"
    return f"State {state['state']} lasts {lasts}: {', '.join(emitted)}"
