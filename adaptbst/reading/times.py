"""Read a column of times as numbers that sort as the times do."""

import polars as pl

from adaptbst.errors import InputError
from adaptbst.reading.labels import distinct

_CLOCK = (
    r"(?i)(?:^|\D)(?<hour>\d{1,3}):(?<minute>\d\d)(?::(?<second>\d\d)(?:[.,](?<fraction>\d+))?)?"
    r"\s*(?<half>[ap]\.?m\.?)?\s*(?:z|utc|gmt)?(?:(?<sign>[-+])(?<zone>\d\d):?(?<rest>\d\d)?)?"
)
_NUMBER = r"^[-+]?([\d.]*,[\d.,]+|\d*\.?\d*)([eE][-+]?\d+)?$"
_WEEKDAY = r"(?i)\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b"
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

# A reading must make sense of this share of the cells. The others are bad rows.
_READABLE = 0.9

_MICROSECONDS = 10**6
_SECONDS_IN_A_DAY = 86_400


def sort_keys(cells: pl.Series, form: str | None, notes: list[str]) -> pl.Series:
    """Null where a cell is unlike the others. `form` settles what the cells leave open."""
    if cells.dtype != pl.String:
        return cells.to_physical() if cells.dtype.is_temporal() else cells
    cells = cells.str.strip_chars(" []")
    if form and "%" in form:
        readings = {form: _by_format(cells, form)}
    elif form not in (None, "text", *_COMMAS, *_ORDERS):
        raise InputError(
            "--time-format is day-first, month-first, year-first, decimal-comma, thousands, text, "
            "or a format such as '%d/%m/%Y %H:%M'."
        )
    elif form == "text":
        readings = {}
    else:
        are_numbers = 2 * cells.str.contains(_NUMBER).sum() > len(cells)
        readings = _as_numbers(cells) if are_numbers else _as_moments(cells)
    readings = {
        name: keys
        for name, keys in readings.items()
        if form in (None, name) or name not in (*_COMMAS, *_ORDERS)
    }

    # Take the reading that understands the most cells. If two such disagree, the user must choose.
    filled = int((cells != "").sum())
    most = max((keys.count() for keys in readings.values()), default=0)
    if not most or most < _READABLE * filled - 1:
        return _as_text(cells, form, notes)
    best, *others = (name for name, keys in readings.items() if keys.count() == most)
    if others and not all(readings[best].equals(readings[name]) for name in others):
        what = "a comma marks decimals" if best in _COMMAS else "the day or the month comes first"
        cures = " or ".join(f"--time-format {name}" for name in (best, *others))
        raise InputError(
            f"Times such as {_example(cells)!r} do not tell whether {what}. Give {cures}."
        )
    return readings[best]


def _example(cells: pl.Series) -> str:
    return cells.filter(cells != "").head(1).str.join().item()


def _as_text(cells: pl.Series, form: str | None, notes: list[str]) -> pl.Series:
    """Sort as keys are sorted, unless the cells look like times that could not be read."""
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
        return cells.str.to_datetime(form, time_unit="us", strict=False).to_physical()
    except pl.exceptions.PolarsError as error:
        raise InputError(f"Cannot use --time-format {form!r}: {error}") from None


def _as_numbers(cells: pl.Series) -> dict[str, pl.Series]:
    """The numbers, under each meaning of a comma."""

    def parsed(texts: pl.Series) -> pl.Series:
        is_plain = not texts.str.contains(r"[eE]|\.\d{10}|\d{29}").any()
        return texts.cast(pl.Decimal(38, 9) if is_plain else pl.Float64, strict=False)

    if not cells.str.contains(",").any():
        return {"": parsed(cells)}
    grouped = cells.str.extract(r"^([-+]?(\d{1,3}(,\d{3})+|\d+)(\.\d+)?)$")
    decimal = cells.str.replace_all(r"\.(\d{3})\b", "$1").str.replace(",", ".")
    return dict(zip(_COMMAS, map(parsed, (decimal, grouped.str.replace_all(",", ""))), strict=True))


def _as_moments(cells: pl.Series) -> dict[str, pl.Series]:
    """Microseconds, under each order of day, month and year."""
    clock = cells.str.extract_groups(_CLOCK).struct.unnest()

    def part(name: str) -> pl.Expr:
        return pl.col(name).cast(pl.Int64).fill_null(0)

    afternoon = pl.col("half").str.to_lowercase().str.starts_with("p").cast(pl.Int64)
    hours = (part("hour") % 12 + 12 * afternoon).fill_null(part("hour"))
    zone = (60 * part("zone") + part("rest")) * pl.when(sign="-").then(-1).otherwise(1)
    fraction = pl.col("fraction").str.pad_end(6, "0").str.head(6).cast(pl.Int64).fill_null(0)
    within_day = clock.select(
        ((60 * hours + part("minute") - zone) * 60 + part("second")) * _MICROSECONDS + fraction
    ).to_series()
    dates = cells.str.replace(_CLOCK, " ").str.replace(_WEEKDAY, " ")
    dates = dates.str.replace_all(r"[\W_]+", " ").str.strip_chars()
    if not (dates != "").any():
        return {"": within_day.set(clock["hour"].is_null(), None)}
    dates = dates.str.replace(r"^(\pL+ \d\d?)$", "$1 2000")  # A syslog has no years.
    days = {
        name: dates.str.to_date(form, strict=False).to_physical() for name, form in _DATES.items()
    }
    return {
        name: each.cast(pl.Int64) * _SECONDS_IN_A_DAY * _MICROSECONDS + within_day
        for name, each in days.items()
    }
