"""Predictions that were made elsewhere."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np
import polars as pl

from adaptbst.demand import Demand
from adaptbst.demand.space import Space
from adaptbst.errors import InputError
from adaptbst.predictor import Predictor
from adaptbst.reading import names
from adaptbst.reading.formats import read_table
from adaptbst.reading.formats.base import File
from adaptbst.reading.numbering import distinct_values
from adaptbst.reading.options import ReadOptions
from adaptbst.reading.table import Table
from adaptbst.reading.unpacking import open_source
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Floats, Ints, Learned, Requests
from adaptbst.utils.files import read_input
from adaptbst.utils.processes import require_polars_threads
from training.counts.tally import Tally

# Spread over all requests, so that one which the file leaves out is not impossible.
_UNIFORM_SHARE = 1e-3

# Times and weights stay below this, so that they fit in 64 bits.
_LARGEST = 1e18

_WEIGHTS = {"weight", "probability", "prob", "p", "share", "score", "count"}
_ROW_NUMBERS = {"", "index", "unnamed0", "indexlevel0"}


@dataclass(eq=False, repr=False)
class Given(Predictor):
    """Reads forecasts that were made elsewhere from a file.

    Its rows have a time, a key (or two keys) and a weight. The file may be in any format that a
    trace may. Columns are found by the names time, key and weight, and those with other names or
    none by that order.

    Times count requests from 0 in the whole trace, and a row counts from the request of its time
    on. The rows of one time are a whole forecast, which replaces the one before. With `update`,
    each replaces only the earlier weight of its own key.

    Args:
        path: The file.
        update: Whether a row leaves the weights of other keys as they were.

    Examples:
        >>> adaptbst.evaluate("trace.csv", Given("forecasts.csv"))  # doctest: +SKIP
    """

    path: str
    update: bool = False

    storable: ClassVar[bool] = False

    def vet(self, trace: Trace, first_scored: int) -> list[str]:
        times = self.learn(trace)["times"]
        if times[0] >= trace.m and first_scored < trace.m:
            raise InputError(
                f"{self.path} starts at the time {times[0]:,}, after the trace has ended. "
                "Count time in requests, from 0."
            )
        return [
            f"The predictions in {self.path} were made elsewhere. That each knows nothing of the "
            "requests from its time on is its author's claim, which cannot be checked here."
        ]

    def learn(self, history: Trace) -> Learned:
        table = _read(self.path)
        time, *ends, weight = _columns(table, history.space.ends, self.path)
        times = _numbers(table, time, "a time must be a whole number >= 0", self.path, pl.Int64)
        rule = "a weight must be a finite number >= 0"
        weights = _numbers(table, weight, rule, self.path, pl.Float64)
        ranks = np.stack([_ranks(table, end, history, self.path) for end in ends], axis=1)
        order = np.argsort(times, kind="stable")
        requests = ranks[order].reshape(-1, *history.shape[1:])
        return {"times": times[order], "requests": requests, "weights": weights[order]}

    def start(self, space: Space) -> None:
        self._space = space
        self._tally = Tally(space)
        self._now = 0
        self._taken = 0  # How many rows have been applied.

    def observe(self, requests: Requests) -> None:
        self._now += len(requests)

    def forecast(self, horizon: int) -> Demand:
        times = self.learned_["times"]
        tally = self._tally
        end = int(np.searchsorted(times, self._now, "right"))

        # Apply the rows of one time after another. Whole forecasts skip to the last of them.
        while self._taken < end:
            time = times[self._taken if self.update else end - 1]
            rows = slice(np.searchsorted(times, time), np.searchsorted(times, time, "right"))
            items = tally.encode(self.learned_["requests"][rows])
            tally.weights[items if self.update else tally.listed()[0]] = 0
            tally.add(items, 0.0)  # This only marks them as listed.
            np.add.at(tally.weights, items, self.learned_["weights"][rows])
            self._taken = rows.stop
        items, weights = tally.listed()
        return tally.vocabulary.demand(weights, _UNIFORM_SHARE * weights.sum() or 1.0, items)


def _read(path: str) -> Table:
    """Read the table of predictions in a file, and refuse one that is empty or has uneven rows."""
    require_polars_threads()
    try:
        with open_source(read_input(path)) as source:
            table = read_table(File(source, Path(path).name, ReadOptions(), size=None))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its path.") from error
    except InputError as error:
        raise InputError(f"Cannot read {path}. {error}") from error
    if not len(table):
        raise InputError(f"{path} has no predictions. Give it rows of time, key and weight.")
    if table.widths is not None and len(odd := np.flatnonzero(table.widths != table.widths[0])):
        raise _in_row(table, odd[0], path, "there are more or fewer cells than in the first")
    return table


def _columns(table: Table, ends: int, path: str) -> list[int]:
    """Find the columns of the time, of the one or two keys, and of the weight, in that order."""
    titles = dict(enumerate(map(names.plain, table.header or ["untitled"] * len(table.columns))))
    times, keys, weights = (
        [i for i in titles if titles[i] in usual] for usual in (names.TIMES, names.ALL, _WEIGHTS)
    )
    named = {*times, *keys, *weights}
    others = [i for i in titles if i not in named and titles[i] not in _ROW_NUMBERS]
    times = times or others[:1]
    weights = weights or [i for i in others[-1:] if i not in times]
    if len(keys) < ends:
        keys += [i for i in others if i not in times + weights]
    if (len(times), len(keys), len(weights)) != (1, ends, 1):
        wanted = "time, key and weight" if ends == 1 else "time, src, dst and weight"
        raise InputError(
            f"For this trace, {path} needs the columns {wanted}. It begins:\n{table.preview()}"
        )
    return times + keys + weights


def _numbers(table: Table, column: int, rule: str, path: str, kind: type) -> Floats:
    """Read a column of numbers >= 0. For a bad cell, the error quotes the `rule` that it breaks."""
    cells = table.columns[column].cast(pl.String)
    numbers = cells.cast(pl.Float64, strict=False).fill_null(-1).to_numpy()
    with np.errstate(invalid="ignore"):
        valid = (numbers >= 0) & (numbers < _LARGEST) & ((numbers % 1 == 0) | (kind is pl.Float64))
    if not valid.all():
        row = int(valid.argmin())
        raise _in_row(table, row, path, f"{rule}, not {cells[row]!r}")
    return numbers.astype(np.int64) if kind is pl.Int64 else numbers


def _ranks(table: Table, column: int, trace: Trace, path: str) -> Ints:
    """Convert a column of labels to ranks in `trace`, and refuse one that is not a key."""
    labels, places = distinct_values(table.columns[column].cast(pl.String).fill_null(""))
    keys = Trace(trace.keys, np.empty(0, np.int32))
    ranks = np.full(len(labels), -1, np.int32)
    for i, label in enumerate(labels):
        with suppress(InputError):
            (ranks[i],) = keys.ranks([label])
    if (ranks < 0).any():
        row = int(ranks[places].argmin())
        cause = f"{labels[int(places[row])]!r} is no key of {trace.name}"
        raise _in_row(table, row, path, f"{cause}. Write keys as the trace does, or leave it out")
    return ranks[places]


def _in_row(table: Table, row: int, path: str, fault: str) -> InputError:
    return InputError(f"In row {table.line_numbers()[row]} of {path}, {fault}.")
