"""Decide whether rows must be sorted by time, where the user has not said.

A log that is saved newest first, grouped by user, or joined from files in the wrong order would be
trained on its future. So:

    if some clock runs forward, apart from jitter:      keep the order of the file
    else if the clock surely tells when requests came:  sort by it
    else:                                               refuse, and name --sort-by
"""

import shlex
from typing import NamedTuple

import numpy as np
import polars as pl

from adaptbst.errors import InputError
from adaptbst.reading.clocks import Clock
from adaptbst.reading.ranking import stacked
from adaptbst.reading.times import FORMS, ambiguity, period_of, readings_of
from adaptbst.utils.arrays import Floats, Ints

# Servers log a request when it ends, so rows are often a little out of order. That is jitter while
# sorting would move no row by more than so many places, and such a share of all rows.
_JITTER_PLACES = 100
_JITTER_SHARE = 0.05

# Times have a trend if at most this share of their steps go against the others, or if they
# correlate this well with the rows' numbers. Random values have a half, and no correlation.
_MOST_CONTRARY_STEPS = 1 / 3
_LEAST_CORRELATION = 0.5

# In fewer rows, a trend cannot be told from chance.
_FEWEST_ROWS_TO_DOUBT = 20


class Sorting(NamedTuple):
    """A decision to sort the rows by time: the columns to use, their format, and a note to show."""

    columns: list[str]
    """The value of --sort-by for each file."""
    time_format: str | None
    note: str


class _Times(NamedTuple):
    """The time columns of several files, joined and parsed as numbers in one possible format."""

    clocks: tuple[Clock, ...]
    form: str
    values: pl.Series
    forward: int
    """How many steps from one row to the next go forward."""
    back: int

    @property
    def title(self) -> str:
        return self.clocks[0].title

    @property
    def steps_back(self) -> str:
        """The words for a message on how often the times fall."""
        return "steps back once" if self.back == 1 else f"steps back {self.back:,} times"

    def places(self) -> Ints:
        """Return the position that each row would have if the rows were sorted by time."""
        return self.values.rank("ordinal").to_numpy().astype(np.int64) - 1


def sorting_for(files: list[list[Clock]], form: str | None, notes: list[str]) -> Sorting | None:
    """Say how to sort the rows of these files, or give None if they stay in their order.

    Args:
        files: The clocks of each file.
        form: The value of --time-format.
        notes: Gains a note if the order is kept though it is not exactly that of time.
    """
    if not all(files):
        if any(files) and (needed := sorting_for([each for each in files if each], form, notes)):
            raise InputError(
                f"The times in column {needed.columns[0]} are out of order, but some of the files "
                "have none to sort by. Sort the files yourself, or give --sort-by none."
            )
        return None
    candidates = [
        each for clocks in zip(*files, strict=False) for each in _read(clocks, form, notes)
    ]
    moving = [times for times in candidates if times.forward or times.back]
    if not moving or any(not times.back for times in moving):
        return None
    for times in moving:
        if harmless := _why_harmless(times):
            notes.append(
                f"Time (column {times.title}) {times.steps_back}, {harmless}. Rows "
                "were kept in file order."
            )
            return None

    times = max(moving, key=lambda times: (times.clocks[0].is_absolute, _has_trend(times)))
    if doubt := _doubt_about(times):
        raise InputError(
            f"Its column {times.title} {times.steps_back}, {doubt}. Give --sort-by "
            f"{shlex.quote(times.title)} to sort the rows by it, or --sort-by none to keep their "
            "order."
        )
    readings = [each for each in moving if each.clocks is times.clocks]
    if not all(np.array_equal(each.places(), times.places()) for each in readings[1:]):
        raise ambiguity(times.clocks[0].cells, [each.form for each in readings])
    note = (
        f"Time (column {times.title}) {times.steps_back}, so the rows were sorted by "
        "it. --sort-by none keeps them in file order."
    )

    # One file alone may leave open what all of them together settle.
    settled = times.form if times.form in FORMS else form
    return Sorting([clock.title for clock in times.clocks], settled, note)


def _read(clocks: tuple[Clock, ...], form: str | None, notes: list[str]) -> list[_Times]:
    """Concatenate one time column of each file, and parse the result in every format that fits."""
    cells = stacked([clock.cells for clock in clocks])
    readings = readings_of(cells, form)
    if not readings:
        forward, back = _steps(cells.cast(pl.String))
        if back > max(2 * forward, _FEWEST_ROWS_TO_DOUBT):
            raise InputError(
                f"Its column {clocks[0].title} seems to run backwards, but cannot be read as "
                "times. Give --time-format, such as '%d/%m/%Y %H:%M', or --sort-by none."
            )
        notes.append(
            f"Its column {clocks[0].title} could not be read as times, so the order of the rows "
            "was not checked. --time-format says how to read it."
        )
    filled = {name: values.drop_nulls() for name, values in readings.items()}
    return [_Times(clocks, name, values, *_steps(values)) for name, values in filled.items()]


def _steps(values: pl.Series) -> tuple[int, int]:
    """Count how often the values rise from one row to the next, and how often they fall."""
    return int((values[:-1] < values[1:]).sum()), int((values[1:] < values[:-1]).sum())


def _why_harmless(times: _Times) -> str | None:
    """Explain why times that sometimes go backwards need no sorting, or return None if they do.

    The reason is slight jitter, or a clock that restarts each day or year.
    """
    if times.back > 2 * times.forward:
        return None
    if _is_jitter(times.places()):
        return "but only by jitter"
    if period := period_of(times.clocks[0].cells):
        values: Floats = times.values.cast(pl.Float64).to_numpy()
        unwrapped = np.unwrap(values, period=period)
        if _is_jitter(np.argsort(unwrapped, kind="stable")):
            return "where a new day or year begins"
    return None


def _is_jitter(places: Ints) -> bool:
    """Whether rows are only slightly out of order, given their `places` after sorting."""
    farthest = np.abs(places - np.arange(len(places))).max()
    return bool(farthest <= min(_JITTER_PLACES, _JITTER_SHARE * len(places)))


def _has_trend(times: _Times) -> bool:
    """Whether the times mostly rise or mostly fall, from row to row or over the whole file."""
    if min(times.forward, times.back) <= _MOST_CONTRARY_STEPS * (times.forward + times.back):
        return True
    ranks = times.values.rank("average").to_numpy()
    return bool(abs(np.corrcoef(ranks, np.arange(len(ranks)))[0, 1]) >= _LEAST_CORRELATION)


def _doubt_about(times: _Times) -> str | None:
    """Explain why sorting the rows by these times may be a mistake, or return None if it is not."""
    clock = times.clocks[0]
    if times.forward and period_of(clock.cells):
        return "and lacks the day or the year, which may have changed there"
    if not clock.is_absolute and len(times.clocks) > 1 and _start_alike(times.clocks):
        return "and starts anew in each file, which may have run together or one after another"
    if len(times.values) < _FEWEST_ROWS_TO_DOUBT or _has_trend(times):
        return None
    if not clock.is_named:
        return "and may or may not say when each request came"
    is_counter = times.values.dtype.is_integer() and times.values.is_unique().all()
    if clock.is_absolute or is_counter or "stamp" in clock.title.lower():
        return None
    return "and may say how long each request took, rather than when it came"


def _start_alike(clocks: tuple[Clock, ...]) -> bool:
    """Whether the time columns of all files begin at the same whole number, as timers from 0 do."""
    firsts = stacked([clock.cells.head(1) for clock in clocks]).cast(pl.Float64, strict=False)
    return not firsts.has_nulls() and firsts.floor().n_unique() == 1
