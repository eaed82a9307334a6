"""The command line. Commands import what they need when they run, so that `--help` is instant."""

import atexit
import gc
import os
import signal
import sys
import threading

import typer

from adaptbst.errors import InputError
from adaptbst.utils.interrupts import interruptible
from adaptbst.utils.version import __version__
from experiments.cli import listing, policies, research, traces, training
from experiments.cli.console import announce_compiling
from experiments.cli.options import StrictCommand, takes_plugins

app = typer.Typer(
    help="Train, evaluate and ablate learned policies for adaptive binary search trees.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    policies.evaluate,
    training.train,
    training.score,
    policies.tree,
    research.ablate,
    traces.inspect,
    traces.generate,
    research.bounds,
    research.panel,
    research.benchmark,
):
    app.command(cls=StrictCommand)(takes_plugins(command))
app.command("list", cls=StrictCommand)(takes_plugins(listing.list_components))


def _show_version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    pass


def main() -> None:
    # Searching the libraries' objects for cycles, at import and exit, is a fifth of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, _terminate)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    announce_compiling()
    try:
        try:
            interruptible(app)()
        except KeyboardInterrupt:
            sys.exit(128 + signal.SIGINT)
        finally:
            sys.stdout.flush()
    except InputError as error:
        _fail(str(error))
    except MemoryError:
        _fail("Out of memory. Use a shorter trace, or smaller parameters.")
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Or Python tries to flush again on exit.
        _fail(f"{error}. Check the paths, and that the disk has room.")


def _terminate(number: int, _: object) -> None:
    """Handle SIGTERM by raising SystemExit, so that workers stop and unfinished files go."""
    os.write(2, b"Stopped by SIGTERM. Finished files are kept.\n")
    sys.exit(128 + number)


def _fail(message: str) -> None:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(2)
