"""Predictions that were made elsewhere."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import polars as pl

from adaptbst.demand import Demand
from adaptbst.demand.space import Space
from adaptbst.errors import InputError
from adaptbst.predictor import Predictor
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Floats, Ints, Learned, Requests
from adaptbst.utils.files import read_input
from adaptbst.utils.processes import require_polars_threads
from training.counts.tally import Tally

# Spread over all requests, so that one which the file leaves out is not impossible.
_UNIFORM_SHARE = 1e-3

# Times and weights stay below this, so that they fit in 64 bits.
_LARGEST = 1e18


@dataclass(eq=False, repr=False)
class Given(Predictor):
    """Reads a CSV or Parquet file with rows of time, key (or two keys) and weight.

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
        table = _read(self.path, history.space.ends)
        ends = range(1, history.space.ends + 1)
        times = _numbers(table, 0, "a time must be a whole number >= 0", self.path, pl.Int64)
        weights = _numbers(
            table, -1, "a weight must be a finite number >= 0", self.path, pl.Float64
        )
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


def _read(path: str, ends: int) -> pl.DataFrame:
    """All cells as text, with the row of the file that each came from."""
    require_polars_threads()
    try:
        content = read_input(path)
        if content.startswith(b"PAR1"):
            table = pl.read_parquet(content).cast(pl.String)
        else:
            table = pl.read_csv(content, has_header=False, infer_schema=False)
    except (OSError, pl.exceptions.PolarsError) as error:
        cause = error.strerror if isinstance(error, OSError) else str(error).partition("\n")[0]
        raise InputError(f"Cannot read {path}: {cause}. Give a CSV or Parquet file.") from error
    if table.width != ends + 2:
        wanted = "time, key and weight" if ends == 1 else "time, two keys and weight"
        raise InputError(f"{path} has {table.width} columns. For this trace, give {wanted}.")

    # The first row is a header if neither its time nor its weight is a number.
    numeric = table.select(pl.nth(0, -1).head(1).cast(pl.Float64, strict=False).is_not_null())
    table = table.with_row_index("row", 1).slice(int(not numeric.to_numpy().any()))
    if table.is_empty():
        raise InputError(f"{path} has no predictions. Give it rows of time, key and weight.")
    return table


def _numbers(table: pl.DataFrame, column: int, rule: str, path: str, kind: type) -> Floats:
    """A column of numbers >= 0. `rule` says what the first bad cell should have been."""
    cells = table.drop("row")[:, column]
    numbers = cells.str.strip_chars().cast(pl.Float64, strict=False).fill_null(-1).to_numpy()
    with np.errstate(invalid="ignore"):
        valid = (numbers >= 0) & (numbers < _LARGEST) & ((numbers % 1 == 0) | (kind is pl.Float64))
    if not valid.all():
        place = int(valid.argmin())
        raise InputError(f"In row {table['row'][place]} of {path}, {rule}, not {cells[place]!r}.")
    return numbers.astype(np.int64) if kind is pl.Int64 else numbers


def _ranks(table: pl.DataFrame, column: int, trace: Trace, path: str) -> Ints:
    """A column of labels, as ranks in `trace`."""
    cells = table.drop("row")[:, column]
    labels = list(map(str, trace.keys.tolist()))
    ranks = cells.str.strip_chars().replace_strict(labels, range(trace.n), default=-1).to_numpy()
    if (ranks < 0).any():
        place = int(ranks.argmin())
        raise InputError(
            f"In row {table['row'][place]} of {path}, {cells[place]!r} is no key of {trace.name}. "
            "Write keys as the trace does, or leave that row out."
        )
    return ranks.astype(np.int32)
