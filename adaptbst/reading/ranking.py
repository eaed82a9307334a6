"""Turn the key columns into ranks, under the options for pages, n and key order."""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from adaptbst.errors import InputError
from adaptbst.reading import limits
from adaptbst.reading.labels import Labels, as_addresses, distinct, objects
from adaptbst.reading.numbering import distinct_numbers
from adaptbst.reading.options import ReadOptions
from adaptbst.utils.arrays import Ints, Requests


def rank(
    ends: list[list[pl.Series]], options: ReadOptions, notes: list[str]
) -> tuple[Labels, Requests]:
    """Return the labels of all keys in order, and the requests as indices into those labels.

    `ends` has one entry for look-ups and two for pairs. Each lists the columns that a key is made
    of.
    """
    *leading, last = (stacked(columns) for columns in zip(*ends, strict=True))
    parts = [*(distinct(cells, notes) for cells in leading), distinct(last, notes, options.base)]
    if options.page_size:
        parts[-1] = _paged(*parts[-1], options.page_size, options.base or 10)
    labels, ranks = parts[0] if len(parts) == 1 else _joined(parts)
    limits.check_keys(len(labels))
    requests = ranks if len(ends) == 1 else np.stack(np.split(ranks, 2), axis=1)
    return arranged(labels, requests, options)


def kept_apart(
    ends: list[list[pl.Series]], set_names: list[str], notes: list[str]
) -> list[list[pl.Series]]:
    """Prefix the keys in a pair's two columns with the columns' titles, if their ids would clash.

    User 7 and item 7 then become the keys user+7 and item+7. `set_names` has the two titles, and is
    empty if both columns hold the same kind of id.
    """
    if not set_names:
        return ends
    first, second = (end[0].unique().cast(pl.String) for end in ends)
    shared = first.filter(first.is_in(second.implode()))
    if shared.is_empty():
        return ends
    examples = " and ".join(f"{name}+{shared.min()!s}" for name in set_names)
    notes.append(f"Its two columns number different sets, so {examples} are two keys.")
    return [
        [pl.repeat(name, len(end[0]), eager=True), *end]
        for name, end in zip(set_names, ends, strict=True)
    ]


def arranged(labels: Labels, requests: Requests, options: ReadOptions) -> tuple[Labels, Requests]:
    """Apply the options --n, which adds unrequested keys, and --key-order to sorted key labels.

    Returns the new labels, and the requests renumbered to match.
    """
    if options.n:
        labels, requests = _filled_up(labels, requests, options.n)
    if options.key_order in ("shuffle", "first-seen"):
        labels, requests = _reordered(labels, requests, options)
    return labels, np.ascontiguousarray(requests, np.int32)


def stacked(columns: Sequence[pl.Series]) -> pl.Series:
    """Join columns end to end. If their types differ, all become text."""
    if len({column.dtype for column in columns}) > 1:
        return pl.concat([column.cast(pl.String) for column in columns])
    return pl.concat(columns)


def joined_labels(labels: pl.Series, width: int, notes: list[str]) -> tuple[Labels, Ints]:
    """Sort compound key labels such as a+b, of `width` parts each, part by part.

    Returns the distinct labels in order, and each given label's index among them.
    """
    rows = [re.findall(r"(?:\\.|[^+\\])+", str(label)) for label in labels]
    if any(len(row) != width for row in rows):
        raise InputError(f"Each key is made of {width} columns, so write its label as a+b.")
    columns = ([re.sub(r"\\(.)", r"\1", cell) for cell in each] for each in zip(*rows, strict=True))
    return _joined([distinct(pl.Series(column), notes) for column in columns])


def _paged(labels: Labels, ranks: Ints, size: int, base: int) -> tuple[Labels, Ints]:
    """Replace each address in `labels` by its page number, for pages of this `size`.

    Returns the distinct pages, and `ranks` renumbered as indices into them.
    """
    pages = objects([address // size for address in as_addresses(labels, base)])
    pages, merged = np.unique(pages, return_inverse=True)
    return pages, merged.astype(np.int32).take(ranks)


def _joined(parts: list[tuple[Labels, Ints]]) -> tuple[Labels, Ints]:
    """Combine several columns into compound keys such as a+b, sorted column by column.

    Each of the `parts`, like the result, is the distinct labels and each row's index among them.
    """

    def escaped(labels: Labels) -> Labels:
        return objects([str(x).replace("\\", "\\\\").replace("+", "\\+") for x in labels.tolist()])

    labels = escaped(parts[0][0])
    ranks = parts[0][1]
    for more, more_ranks in parts[1:]:
        codes, ranks = distinct_numbers(pl.Series(ranks.astype(np.int64) * len(more) + more_ranks))
        labels = labels[codes // len(more)] + "+" + escaped(more)[codes % len(more)]
    return labels, ranks


def _filled_up(labels: Labels, requests: Requests, n: int) -> tuple[Labels, Requests]:
    """Extend integer keys to all of 1..n, or 0..n-1 if one is 0, and renumber the requests."""
    whole = labels.dtype != object or all(isinstance(label, int) for label in labels)
    first = 0 if whole and labels[0] == 0 else 1
    if not whole or labels[0] < 0 or labels[-1] >= first + n:
        raise InputError(
            f"--n {n} needs keys that are whole numbers in 1..{n} or 0..{n - 1}, and these run "
            f"from {labels[0]} to {labels[-1]}. Raise --n, or leave it out."
        )
    return np.arange(first, first + n), (labels.astype(np.int64) - first).take(requests)


def _reordered(labels: Labels, requests: Requests, options: ReadOptions) -> tuple[Labels, Requests]:
    """Shuffle the keys, or order them by first appearance with the unrequested ones last."""
    if options.key_order == "shuffle":
        order = np.random.default_rng(options.seed).permutation(len(labels))
    else:
        seen = pl.Series(requests.ravel()).unique(maintain_order=True).to_numpy()
        order = np.concatenate([seen, np.setdiff1d(np.arange(len(labels)), seen)])
    return labels[order], np.argsort(order).astype(np.int32).take(requests)
