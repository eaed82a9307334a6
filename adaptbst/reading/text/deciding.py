"""Decide, from the first lines of a text, whatever the options leave open."""

import re
from collections import Counter
from dataclasses import dataclass, replace

from adaptbst.read_options import SEPARATORS, SPACES, WHOLE_LINE, ReadOptions
from adaptbst.reading import names
from adaptbst.reading.text.cells import NUMBER, cells_of, is_id, is_marked

SAMPLE_LINES = 1000
"""Enough to outvote titles and a few bad rows, and few enough to try every separator on."""

# A header that comes later than this is not looked for.
_MOST_TITLE_ROWS = 30

# The share of the rows that must split alike, for a mark to be the separator. Keys often hold
# spaces, so those need more. A header, or a column that was asked for, counts as enough.
_LEAST_MERIT = 0.5
_LEAST_MERIT_OF_SPACES = 0.6

# These shares of the rows leave room for titles, footers and a few bad ones.
_NEARLY_ALL = 0.9
_MOST = 0.8

Rows = list[list[str]]


@dataclass
class Shape:
    """What the rows of a text are usually like."""

    width: int
    numeric: list[bool]
    """For each column, whether it holds numbers."""

    @classmethod
    def of(cls, rows: Rows) -> "Shape":
        """Among widths that are equally common the widest, since titles and cut rows are short."""
        counts = Counter(map(len, rows))
        width = max(counts, key=lambda width: (counts[width], width), default=1)
        return cls(width, [_holds_numbers(rows, column) for column in range(width)])


def decided(lines: list[str], options: ReadOptions) -> ReadOptions:
    """`options`, with `comments`, `separator`, `skip` and `header` all set."""
    known = names.ALL | _asked_names(options)
    comments = options.comments or "yes"
    places = [i for i, line in enumerate(lines) if i >= (options.skip or 0) and is_filled(line)]

    # First the comments, then the separator from the other lines, and then titles and header.
    if options.comments is None and _are_tags([lines[i] for i in places]):
        comments = "no"
    body = [i for i in places if comments == "no" or not is_marked(lines[i])]
    if options.separator is None:
        mark = _separator([lines[i] for i in body], known, _asked_width(options))
        options = replace(options, separator=next(n for n in SEPARATORS if SEPARATORS[n] == mark))
    rows = [cells_of(lines[i], options.mark) for i in body]
    titles, has_header = _titles_and_header(rows, known, [*body, len(lines)])
    skip = options.skip if options.skip is not None else body[titles - 1] + 1 if titles else 0
    above = lines[skip : body[titles]] if body[titles:] else []
    is_hidden = comments == "yes" and header_among(above, options.mark, Shape.of(rows).width, known)
    header = options.header or ("yes" if has_header else "comment" if is_hidden else "no")
    return replace(options, comments=comments, skip=skip, header=header)


def is_filled(line: str) -> bool:
    """Whether the line has more than spaces, separators and quotes."""
    return bool(line.strip(' \t,;"'))


def header_among(
    comments: list[str], separator: str, width: int, known: frozenset[str]
) -> list[str]:
    """The last comment that has a cell for each column, and a `known` name if any are."""
    for line in reversed(comments):
        text = re.sub(
            r"^\s*[#%]+\s*((columns|fields|format)\b\s*:?)?", "", line, flags=re.IGNORECASE
        )
        for candidate in (separator, ",", SPACES):
            cells = cells_of(text, candidate)
            is_named = _names(cells, known) and not cells[0].endswith(":")  # As in "Source: SNAP".
            if len(cells) == width and (is_named or not known):
                return cells
    return []


def _asked(options: ReadOptions) -> list[str]:
    """The columns that the options name, by title or by number."""
    specs = options.columns, options.sort_by, options.repeat_by
    return [name.strip() for name in re.split(r"[,+]", ",".join(filter(None, specs)))]


def _asked_names(options: ReadOptions) -> set[str]:
    return {names.plain(name) for name in _asked(options) if not name.isdigit()} - {""}


def _asked_width(options: ReadOptions) -> int:
    return max((int(name) for name in _asked(options) if name.isdecimal()), default=1)


def _are_tags(lines: list[str]) -> bool:
    """Words such as #chess are keys if they open the text, and stand among other words later."""
    tags = [bool(re.match(r"[#%]\w\S*([,;\t|]|$)", line)) for line in lines]
    others = [line for line, tag in zip(lines, tags, strict=True) if not tag]
    if (
        not tags
        or not tags[0]
        or any(is_marked(line) or is_id(re.split(r"[,;|\s]", line)[0]) for line in others)
    ):
        return False
    return (
        not others or any(tags[tags.index(False) :]) or len(set(lines)) < len(lines) < 2 * sum(tags)
    )


def _names(row: list[str], known: frozenset[str]) -> bool:
    """Whether one of the cells is a `known` title of a column."""
    return any(names.plain(cell) in known for cell in row)


def _holds_numbers(rows: Rows, column: int) -> bool:
    """Judged by the later half of the rows, which titles do not reach."""
    cells = [row[column] for row in rows[len(rows) // 2 :] if len(row) > column]
    cells = [cell for cell in cells if cell not in ("", "*")]
    return sum(bool(NUMBER.fullmatch(cell)) for cell in cells) > _NEARLY_ALL * len(cells) > 0


def _separator(lines: list[str], known: frozenset[str], least_width: int) -> str:
    """The mark that splits most lines alike. Spaces come last, since keys may hold them."""
    split = {mark: [cells_of(line, mark) for line in lines] for mark in SEPARATORS.values()}
    words = split[SPACES]

    # Numbers with both tabs and spaces between them are split at either.
    if all(cell.isdigit() for row in words for cell in row) and Shape.of(words).width > 1:
        is_mixed = any(" " in cell for row in split["\t"] for cell in row)
        if is_mixed and any("\t" in line for line in lines):
            return SPACES
    merits = {mark: _merit(split[mark], known, least_width) for mark in ("\t", ";", ",", "|")}
    best = max(merits, key=merits.__getitem__)
    if merits[best] < _LEAST_MERIT:
        best = (
            SPACES
            if _merit(words, known, least_width) >= _LEAST_MERIT_OF_SPACES
            or _are_records(words, least_width)
            else WHOLE_LINE
        )
    return WHOLE_LINE if least_width == 1 and _has_lone_header(lines, best, known) else best


def _merit(rows: Rows, known: frozenset[str], least_width: int) -> float:
    """The share of rows that have the usual width. A header, or a column asked for, vouches too."""
    wide = [row for row in rows if len(row) >= max(2, least_width)]
    if not wide:
        return 0
    width = Shape.of(wide).width
    merit = sum(len(row) == width for row in wide) / len(rows)
    is_headed = rows[0] is wide[0] and set(map(names.plain, rows[0])) <= known
    is_named = rows[0] is wide[0] and " " not in "".join(rows[0]) and _names(rows[0], known)
    is_vouched = len(wide) >= _NEARLY_ALL * len(rows) and (is_named or least_width > 1)
    return max(merit, _LEAST_MERIT_OF_SPACES) if is_headed or is_vouched else merit


def _are_records(words: Rows, least_width: int) -> bool:
    """Lines of any length are records, not keys, if they open with a number or a command."""
    opened = [
        row for row in words if len(row) > 1 and (NUMBER.fullmatch(row[0]) or row[0].isupper())
    ]
    return least_width > 1 or len(opened) >= _MOST * len(words) > 0


def _has_lone_header(lines: list[str], separator: str, known: frozenset[str]) -> bool:
    """A word such as "requests" may also be a title, so it outweighs spaces only."""

    def is_header(line: str) -> bool:
        cells = cells_of(line, separator)
        if separator == SPACES:  # A title is made of words too.
            return len(cells) > 1 and all(_names([cell], known) for cell in cells[:2])
        return len(cells) > 1 and _names(cells, known)

    lone = names.KEYS | (known - names.ALL) | (names.LIKELY_KEYS if separator == SPACES else set())
    for i, line in enumerate(lines[:_MOST_TITLE_ROWS]):
        if is_header(line):
            break
        if _names([line], lone):
            return separator == SPACES or not any(map(is_header, lines[i + 1 : i + 2]))
    return False


def _titles_and_header(rows: Rows, known: frozenset[str], places: list[int]) -> tuple[int, bool]:
    """How many rows are titles, and whether a header follows them."""
    shape = Shape.of(rows)
    titles = 0
    has_header = False
    for i, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        cells = [cell for cell in row if cell]
        is_words = not any(map(NUMBER.fullmatch, cells))
        is_sentence = any(" " in cell for cell in cells) or places[i + 1] > places[i] + 1
        misfits = any(
            numeric and cell not in ("", "*") and not is_id(cell)
            for cell, numeric in zip(row, shape.numeric, strict=False)
        )
        following = rows[i + 1] if rows[i + 1 :] else []
        is_named = is_words and _names(row, known) and (len(row) >= shape.width or len(cells) > 1)

        # Known titles make a header, unless the next row is a wider one.
        if is_named and (len(row) <= len(following) or not _names(following, known)):
            return i, True
        recurs = bool(cells) and any(later[:1] == cells[:1] for later in rows[i + 1 :])
        is_odd = misfits or (
            not recurs and (len(row) != shape.width or len(cells) == 1 < shape.width)
        )

        # Words above numbers are a header too. Other odd rows of words before it are titles.
        if is_words and misfits and len(row) == shape.width and all(row[1:]):
            titles = i
            has_header = True
        elif (
            not has_header
            and is_odd
            and cells
            and not is_id(cells[0])
            and (is_sentence or is_words)
        ):
            titles = i + 1
        elif not (is_sentence and any(_names(later, known) for later in rows[i + 1 : i + 5])):
            break
    return titles, has_header
