"""Read a column of times as numbers that sort as the times do."""

import re

import polars as pl

from adaptbst.errors import InputError
from adaptbst.reading.labels import distinct

_CLOCK = (
    r"(?i)(?:^|\D)(?<hour>\d{1,3}):(?<minute>\d\d)(?::(?<second>\d\d)(?:[.,](?<fraction>\d+))?)?"
    r"\s*(?<half>[ap]\.?m\.?)?\s*(?:z|utc|gmt)?(?:(?<sign>[-+])(?<zone>\d\d):?(?<rest>\d\d)?)?"
)
_ISO = r"\d{4}-\d\d-\d\d(?P<mark>[T ])\d\d:\d\d:\d\d(\.\d+)?(?P<zone>Z|[-+]\d\d:?\d\d)?"
_NUMBER = r"^[-+]?([\d.]*,[\d.,]+|\d*\.?\d*)([eE][-+]?\d+)?$"
_WEEKDAY = r"(?i)\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b"
_WITHOUT_YEAR = r"^(\pL+ \d\d?)$"  # As in a syslog.
_DATES = {
    "year-first": "%Y %m %d",
    "day-first": "%d %m %Y",
    "month-first": "%m %d %Y",
    "named day-first": "%d %B %Y",
    "named month-first": "%B %d %Y",
    "named year-first": "%Y %B %d",
}
_ORDERS = tuple(_DATES)[:3]
_COMMAS = ("decimal-comma", "thousands")
FORMS = (*_ORDERS, *_COMMAS)
"""The values of --time-format that choose among several readings of the same cells."""

# A reading must make sense of this share of the cells. The others are bad rows.
_READABLE = 0.9

_NANOSECONDS_IN_A_DAY = 86_400 * 10**9

# polars' decimals have 38 digits. These many after the point leave room for any 64-bit number.
_MOST_DECIMALS = 18


def sort_keys(cells: pl.Series, form: str | None, notes: list[str]) -> pl.Series:
    """Convert the column that --sort-by names to numbers in time order, with null for a bad cell.

    `form` is the value of --time-format. A column that holds no times at all is sorted as keys are.
    """
    readings = readings_of(cells, form)
    if not readings:
        return _as_text(cells.cast(pl.String).str.strip_chars(" []"), form, notes)
    first, *others = readings.values()
    if not all(first.equals(other) for other in others):
        raise ambiguity(cells, list(readings))
    return first


def readings_of(cells: pl.Series, form: str | None) -> dict[str, pl.Series]:
    """Parse a column of times as numbers, in each of the formats that fit the most cells.

    The result is keyed by the format's name for --time-format: 01/02/2024 is both day-first and
    month-first. It is empty if the cells are not times. Dates and clock times become nanoseconds,
    and other numbers keep every digit.
    """
    if cells.dtype.is_temporal():
        return {"": _nanoseconds(cells)}
    if cells.dtype.is_numeric() or cells.dtype == pl.Boolean:
        return {"": cells.fill_nan(None) if cells.dtype.is_float() else cells}
    if form and "%" not in form and form not in ("text", *FORMS):
        raise InputError(
            "--time-format is day-first, month-first, year-first, decimal-comma, thousands, text, "
            "or a format such as '%d/%m/%Y %H:%M'."
        )
    if form == "text" or cells.dtype.is_nested():
        return {}
    cells = cells.cast(pl.String)
    if not form and (whole := cells.cast(pl.Int64, strict=False)).count() == cells.count() > 0:
        return {"": whole}
    if not form and (moments := _as_iso(cells)) is not None:
        return {"": moments}
    cells = cells.str.strip_chars(" []")
    if form and "%" in form:
        readings = {form: _by_format(cells, form)}
    elif 2 * cells.str.contains(_NUMBER).sum() > len(cells):
        readings = _as_numbers(cells)
    else:
        readings = _as_moments(cells)
    readings = {
        name: keys for name, keys in readings.items() if form in (None, name) or name not in FORMS
    }
    most = max((keys.count() for keys in readings.values()), default=0)
    if not most or most < _READABLE * int((cells != "").sum()) - 1:
        return {}
    return {name: keys for name, keys in readings.items() if keys.count() == most}


def ambiguity(cells: pl.Series, forms: list[str]) -> InputError:
    """Make the error that asks for --time-format, when times fit several formats, the `forms`."""
    what = "a comma marks decimals" if forms[0] in _COMMAS else "the day or the month comes first"
    cures = " or ".join(f"--time-format {form}" for form in forms)
    return InputError(
        f"Times such as {_example(cells)!r} do not tell whether {what}. Give {cures}."
    )


def period_of(cells: pl.Series) -> int | None:
    """Return the nanoseconds after which incomplete times wrap around: a day, or a year.

    It is a day for times without a date, and a year for dates without a year. Numbers and full
    dates never wrap around, and give None.
    """
    if cells.dtype != pl.String:
        return _NANOSECONDS_IN_A_DAY if cells.dtype == pl.Time else None
    example = pl.Series([_example(cells)])
    if not example.str.contains(_CLOCK).item():
        return None
    date = _dates_in(example)
    if date.str.contains(_WITHOUT_YEAR).item():
        return 366 * _NANOSECONDS_IN_A_DAY
    return None if date.item() else _NANOSECONDS_IN_A_DAY


def _nanoseconds(times: pl.Series) -> pl.Series:
    """Convert dates, times or durations to integer nanoseconds, so that any files can be joined."""
    units = {"ms": 10**6, "us": 10**3, "ns": 1}
    unit = units[getattr(times.dtype, "time_unit", "ns")]
    if times.dtype == pl.Date:
        unit = _NANOSECONDS_IN_A_DAY
    return times.to_physical().cast(pl.Int128) * pl.Series([unit], dtype=pl.Int128)


def _example(cells: pl.Series) -> str:
    return cells.filter(cells != "").head(1).str.join().item()


def _as_text(cells: pl.Series, form: str | None, notes: list[str]) -> pl.Series:
    """Number the cells of a sort column that holds no times, in the order that keys would have.

    Cells that look like times in an unknown format are refused, unless `form` is "text".
    """
    example = _example(cells)
    if form != "text" and (form or pl.Series([example]).str.contains(r"\d[/:]\d|\d-\d+-\d")[0]):
        raise InputError(
            f"Cannot read times such as {example!r}. Give --time-format, such as '%d/%m/%Y %H:%M', "
            "or --time-format text to sort them as text."
        )
    notes.append(f"Cells such as {example!r} are no times, so they were sorted as keys are.")
    ranks = pl.Series(distinct(cells.fill_null(""), [])[1])
    return ranks.set(cells.fill_null("") == "", None)


def _by_format(cells: pl.Series, form: str) -> pl.Series:
    try:
        return _nanoseconds(cells.str.to_datetime(form, time_unit="ns", strict=False))
    except pl.exceptions.PolarsError as error:
        raise InputError(f"Cannot use --time-format {form!r}: {error}") from None


def _as_iso(cells: pl.Series) -> pl.Series | None:
    """Read the cells as nanoseconds if all are ISO 8601 times of one form, which is quick."""
    if not (found := re.fullmatch(_ISO, _example(cells))):
        return None
    moments = _by_format(
        cells, f"%Y-%m-%d{found['mark']}%H:%M:%S%.f{'%#z' if found['zone'] else ''}"
    )
    return moments if moments.count() == cells.count() else None


def _as_numbers(cells: pl.Series) -> dict[str, pl.Series]:
    """Read the cells as exact numbers, once for each meaning that a comma in them may have."""

    def parsed(texts: pl.Series) -> pl.Series:
        is_plain = not texts.str.contains(r"[eE]|^[-+]?\d{21}").any()
        return texts.cast(pl.Decimal(38, _MOST_DECIMALS) if is_plain else pl.Float64, strict=False)

    if not cells.str.contains(",").any():
        return {"": parsed(cells)}
    grouped = cells.str.extract(r"^([-+]?(\d{1,3}(,\d{3})+|\d+)(\.\d+)?)$")
    decimal = cells.str.replace_all(r"\.(\d{3})\b", "$1").str.replace(",", ".")
    return dict(zip(_COMMAS, map(parsed, (decimal, grouped.str.replace_all(",", ""))), strict=True))


def _as_moments(cells: pl.Series) -> dict[str, pl.Series]:
    """Read dates and clock times as nanoseconds, once for each order of day, month and year."""
    clock = cells.str.extract_groups(_CLOCK).struct.unnest()

    def part(name: str) -> pl.Expr:
        return pl.col(name).cast(pl.Int64).fill_null(0)

    afternoon = pl.col("half").str.to_lowercase().str.starts_with("p").cast(pl.Int64)
    hours = (part("hour") % 12 + 12 * afternoon).fill_null(part("hour"))
    zone = (60 * part("zone") + part("rest")) * pl.when(sign="-").then(-1).otherwise(1)
    fraction = pl.col("fraction").str.pad_end(9, "0").str.head(9).cast(pl.Int64).fill_null(0)
    within_day = clock.select(
        ((60 * hours + part("minute") - zone) * 60 + part("second")) * 10**9 + fraction
    ).to_series()
    dates = _dates_in(cells)
    if dates.str.contains(r"^(\d+ days?)?$").all():  # No dates, or durations as Python writes them.
        days = dates.str.extract(r"\d+", 0).cast(pl.Int32).fill_null(0).cast(pl.Date)
        return {"": _nanoseconds(days) + within_day.set(clock["hour"].is_null(), None)}

    # A log has few distinct dates, so each is parsed once.
    distinct_dates = dates.unique()
    whole_dates = distinct_dates.str.replace(_WITHOUT_YEAR, "$1 2000")
    readings = {}
    for name, form in _DATES.items():
        days = whole_dates.str.to_date(form, strict=False)
        if days.count():
            readings[name] = _nanoseconds(dates.replace_strict(distinct_dates, days)) + within_day
    return readings


def _dates_in(cells: pl.Series) -> pl.Series:
    """Extract each timestamp's date, without time or weekday, and with spaces for punctuation."""
    dates = cells.str.replace(_CLOCK, " ")
    distinct_dates = dates.unique()
    words = distinct_dates.str.replace(_WEEKDAY, " ").str.replace_all(r"[\W_]+", " ")
    return dates.replace_strict(distinct_dates, words.str.strip_chars())
