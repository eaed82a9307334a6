"""Choose the columns that hold the keys."""

import shlex
from collections.abc import Iterator

import polars as pl

from adaptbst.errors import InputError
from adaptbst.reading import names
from adaptbst.reading.options import IF_EVERY_CELL, ReadOptions
from adaptbst.reading.table import Table
from adaptbst.reading.widths import is_ragged, usual_width

Ends = list[list[int]]
"""For each end of a request, the columns that its key is made of."""

# The rows that are looked at, to tell what a column holds.
_SAMPLE = 2000

# In a shorter table, no pattern in two columns can be told from chance.
_FEWEST_ROWS_TO_JUDGE = 20

# A column of more than so many numbers that never fall, and seldom repeat, is a clock.
_FEWEST_TICKS = 10
_DISTINCT_TICKS = 0.9

# Records of sequences often have a few lists, such as items, times and ratings.
_MOST_LISTS_OFFERED = 3


def choose_columns(table: Table, spec: str | None, side: str | None, from_file: bool) -> Ends:
    """Choose the columns that hold the keys: those that `spec` names, or else the likely ones.

    Equal block numbers on different disks are different keys. If the table has a column that tells
    them apart, a guess is refused, and a `spec` that leaves it out gets a note.
    """
    no_keys = set(side_columns(table, side).values())
    ends = _guess(table, no_keys, from_file) if spec is None else _named(table, spec)
    if holders := _holders(table, ends):
        cure = "+".join(map(table.title, [*holders, *ends[0]]))
        cause = (
            f"Its column {table.title(holders[0])} varies, so equal keys may be different blocks."
        )
        if spec is None:
            raise InputError(
                f"{cause} Give --columns {shlex.quote(cure)} to keep them apart, or only "
                f"{table.title(ends[0][0])} to merge them."
            )
        table.notes.append(f"{cause} --columns {shlex.quote(cure)} keeps them apart.")
    return ends


def side_columns(table: Table, spec: str | None) -> dict[str, int]:
    """Map each name in `spec`, the value of --side, to the index of that column of the table."""
    if not spec:
        return {}
    listed = [spec] if spec in (table.header or []) else map(str.strip, spec.split(","))
    found = {name: find_column(table, name, "--side") for name in listed}
    for name, column in found.items():
        if table.columns[column].dtype.is_nested():
            raise InputError(f"Its column {name} holds nested values. Give --side another.")
    return found


def spec_of(table: Table, ends: Ends) -> str:
    """Write these key columns as a value for --columns, such as src,dst."""
    return ",".join("+".join(map(table.title, end)) for end in ends)


def repeats_column(table: Table, ends: Ends, options: ReadOptions) -> str | None:
    """Return the title of the column that says how many requests each row stands for, or None.

    An ambiguous title, such as "count", raises an InputError that asks for --repeat-by.
    """
    taken = {*side_columns(table, options.side).values(), *(i for end in ends for i in end)}
    titles = table.plain_titles()
    for group in (names.REPEATS, names.COUNTS):
        for i, title in enumerate(titles):
            if title not in group or i in taken or not _holds_counts(table.columns[i]):
                continue
            name = shlex.quote(table.title(i))
            if group is names.COUNTS:
                raise InputError(
                    f"Its column {name} may say how many requests each row stands for. If so, give "
                    f"--repeat-by {name}. If each row is one request, give --repeat-by none."
                )
            table.notes.append(
                f"Each row was read as the number of requests in its column {name}. "
                "--repeat-by none reads it as one."
            )
            return table.title(i)
    return None


def _holds_counts(column: pl.Series) -> bool:
    """Whether a column holds whole numbers, of which some exceed 1."""
    if column.dtype != pl.String and not column.dtype.is_numeric():
        return False
    numbers = column.cast(pl.Float64, strict=False).fill_nan(None)
    return bool((numbers > 1).any() and (numbers % 1 == 0).all())


def set_names(table: Table, ends: Ends) -> list[str]:
    """Return the titles of a pair's two columns if they hold different kinds of id, or else [].

    Either the file's format says that they do, or titles such as user and item do.
    """
    if list(map(len, ends)) != [1, 1]:
        return []
    columns = [end[0] for end in ends]
    titles = [table.plain_titles()[i] for i in columns]
    are_named = any(map(names.USERS.fullmatch, titles)) and any(map(names.ITEMS.fullmatch, titles))
    are_declared = table.has_two_sets and sorted(columns) == [0, 1]
    return list(map(table.title, columns)) if are_named or are_declared else []


def _holders(table: Table, ends: Ends) -> list[int]:
    """Find the columns, such as a disk's id, without which equal block numbers would be one key."""
    candidates = possible_holders(table, ends)
    return [i for i in candidates if table.columns[i].drop_nulls().n_unique() > 1]


def possible_holders(table: Table, ends: Ends) -> list[int]:
    """Find the columns whose titles say that they hold the disk or the file of each key."""
    titles = [names.plain(title) for title in table.header or []]
    if len(ends) > 1 or ends[0][-1] >= len(titles):
        return []
    is_block = titles[ends[0][-1]] in names.BLOCKS
    return [
        i
        for i, title in enumerate(titles)
        if (title in names.VOLUMES or (is_block and names.HOLDERS.fullmatch(title)))
        and i not in ends[0]
    ]


def _named(table: Table, spec: str) -> Ends:
    """Parse `spec`, the value of --columns, into the column indices of each key of a request.

    In it, a,b is a pair and a+b a key made of two columns. A title may itself hold those marks.
    """
    if table.header and spec in table.header:
        return [[find_column(table, spec, "--columns")]]
    ends = [
        [find_column(table, name, "--columns") for name in end.split("+")]
        for end in spec.split(",")
    ]
    if len(ends) > 2 or len(ends[0]) != len(ends[-1]):
        raise InputError(
            f"Cannot use --columns {spec}. Give one key (a, or a+b), or two alike (a,b)."
        )
    return ends


def find_column(table: Table, name: str, option: str) -> int:
    """The index of a column that is given by its number from 1, or by its title."""
    name = name.strip()
    header = table.header or []
    if name.isascii() and name.isdigit() and 1 <= int(name) <= len(table.columns):
        return int(name) - 1
    found = [i for i, title in enumerate(header) if title == name] or [
        i for i, title in enumerate(header) if names.plain(title) == names.plain(name) != ""
    ]
    if len(found) != 1:
        raise InputError(
            f"It has {'several columns' if found else 'no column'} {name!r}. "
            f"Give {option} a name or number from these:\n{table.preview()}"
        )
    return found[0]


def _guess(table: Table, no_keys: set[int], from_file: bool) -> Ends:
    """Guess which columns of a table hold the keys, and raise an InputError if that is ambiguous.

    The columns in `no_keys` are not considered.
    """
    filled = [i for i, column in enumerate(table.columns) if not _is_empty(column)]
    filled = sorted({*filled, *table.unknown_types} - no_keys)
    width = len(table.columns) if is_ragged(table) else usual_width(table)
    filled = [i for i in filled if i < width]
    if table.header:
        titles = ["" if i in no_keys else names.plain(t) for i, t in enumerate(table.header)]
        options = _by_name(table, titles, filled)
    elif len(filled) == 2 and _may_be_pairs([table.columns[i] for i in filled], from_file):
        options = [[[filled[0]], [filled[1]]]]
    else:
        options = [[[i]] for i in filled or [0]]
    if len(options) != 1:
        others = "".join(f" {advice}" for advice in _other_readings(table))
        raise InputError(
            "It is not clear which columns hold the keys. Name them with --columns: one for "
            f"look-ups, a,b for pairs, a+b for a key made of two.{others} It begins:\n"
            + table.preview()
        )
    return options[0]


def _other_readings(table: Table) -> Iterator[str]:
    """Yield advice on how to read a table whose rows may be no single requests."""
    is_text = "separator" in table.decided
    lists = _list_columns(table)
    if table.header or len(lists) == 1:
        for title in (shlex.quote(table.title(i)) for i in lists[:_MOST_LISTS_OFFERED]):
            yield f"If column {title} lists the requests, give --columns {title}."
    is_uniform = len({column.dtype for column in table.columns}) == 1
    if not lists and (not table.header or (is_uniform and not is_text)):
        yield IF_EVERY_CELL
    if is_text and not table.header:
        yield "If each whole line is a key, give --format lines."


def _list_columns(table: Table) -> list[int]:
    return [i for i, column in enumerate(table.columns) if column.dtype == pl.List]


def _by_name(table: Table, titles: list[str], filled: list[int]) -> list[Ends]:
    """List the possible choices of key columns that a table's column titles suggest.

    Sure titles, such as key or src and dst, come first. Without one, the likely titles count, such
    as url. Without those, every column counts that is no time, size or the like.
    """

    header = table.header or []
    parents = {title.rpartition(".")[0] for title in header}  # As request is of request.uri.
    hollow = {i for i, title in enumerate(header) if title in parents and i not in filled}

    def named(group: frozenset[str] | set[str]) -> list[int]:
        return [i for i, title in enumerate(titles) if title in group and i not in hollow]

    if len(titles) == 1:
        return [[[0]]]
    pairs = [[[u], [v]] for a, b in names.PAIRS for u in named({a}) for v in named({b})]
    others = [
        i for i in filled if i < len(titles) and titles[i] and titles[i] not in names.NEVER_KEYS
    ]
    likely = named(names.LIKELY_KEYS)
    if len(others) > 1 and likely == named({"id"}):  # As likely the number of the row.
        likely = []
    if any(titles[i] in names.BLOCKS for i in likely):
        likely = [i for i in likely if not names.HOLDERS.fullmatch(titles[i])]
    if all(_never_repeats(table.columns[i]) for i in likely):  # They may only name the sequences.
        likely = likely and likely + [i for i in _list_columns(table) if i in others]
    sure = pairs + [[[i]] for i in named(names.KEYS)]
    return sure or [[[i]] for i in likely or others]


def _never_repeats(column: pl.Series) -> bool:
    return not column.dtype.is_nested() and bool(column.head(_SAMPLE).is_unique().all())


def _is_empty(column: pl.Series) -> bool:
    head = column.head(_SAMPLE).drop_nulls()
    return head.is_empty() or (head.dtype == pl.String and bool((head == "").all()))


def _may_be_pairs(columns: list[pl.Series], from_file: bool) -> bool:
    """Whether two untitled columns look like sources and destinations, and not a time and a key.

    For data that is not `from_file`, two columns are the documented way to give pairs, so it takes
    more evidence to say no.
    """
    if any(column.dtype.is_nested() for column in columns):
        return False
    samples = [column.head(_SAMPLE).drop_nulls().cast(pl.String) for column in columns]
    numbers = [sample.cast(pl.Float64, strict=False).drop_nulls() for sample in samples]
    is_long = len(columns[0]) >= _FEWEST_ROWS_TO_JUDGE
    if not from_file:
        return not is_long or not any(
            _ticks(times) and 1 < keys.n_unique() < len(keys) / 2
            for times, keys in zip(numbers, samples[::-1], strict=True)
        )

    # One holds only numbers, and the other none.
    if any(a.is_empty() and len(b) == len(samples[0]) for a, b in (numbers, numbers[::-1])):
        return False
    if not is_long:
        return True
    return not any(map(_ticks, numbers)) and not set(samples[0]).isdisjoint(samples[1])


def _ticks(numbers: pl.Series) -> bool:
    """Whether the numbers seldom repeat and only rise or only fall, as a log's timestamps do."""
    is_one_way = numbers.is_sorted() or numbers.is_sorted(descending=True)
    is_distinct = numbers.n_unique() > _DISTINCT_TICKS * len(numbers)
    return len(numbers) > _FEWEST_TICKS and is_one_way and is_distinct
