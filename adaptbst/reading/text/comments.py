"""Decide which marks begin a comment in a text, from its first lines."""

import re

from adaptbst.reading import names
from adaptbst.reading.options import WHOLE_LINE, ReadOptions
from adaptbst.reading.text.cells import USUAL_MARKS, is_id, is_marked
from adaptbst.reading.text.separators import separator_of


def comment_marks(lines: list[str], options: ReadOptions) -> str:
    """Return the characters that begin a comment in a text, which may be none."""
    filled = [line for line in lines[options.skip or 0 :] if is_filled(line)]
    if options.comments == "no" or (options.comments is None and _are_tags(filled)):
        return ""
    unmarked = [line for line in lines if line.strip() and not is_marked(line)]
    return USUAL_MARKS + (";" if _has_semicolon_comments(unmarked, options) else "")


def is_filled(line: str) -> bool:
    """Whether the line has more than spaces, separators and quotes."""
    return bool(line.strip(' \t,;"'))


def _has_semicolon_comments(lines: list[str], options: ReadOptions) -> bool:
    """Whether the lines that begin with a semicolon are comments, as in logs of CAN buses and jobs.

    They could also be rows whose first cell is empty, or keys. So they are comments only if
    semicolons separate no cells, and if they open the text or stand among rows of numbers.
    """
    marked = [line.strip() for line in lines if is_marked(line, ";")]
    others = [line.strip() for line in lines if not is_marked(line, ";")]
    if not marked or not others:
        return False
    separator = options.mark if options.separator else separator_of(others, names.ALL, 1)
    with_more_cells = sum(";" in line.strip(";") for line in marked)
    if ";" in separator or with_more_cells > max(len(marked) / 2, len(others)):
        return False
    if 2 * sum(line[0].isdigit() for line in others) > len(lines):
        return True
    is_a_key = separator == WHOLE_LINE and marked.count(marked[0]) > 1
    return is_marked(lines[0], ";") and not is_a_key


def _are_tags(lines: list[str]) -> bool:
    """Whether the lines that begin with # or % are keys, such as #chess, and not comments.

    They are if the first line is one, and such lines also come among the others or repeat.
    """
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
