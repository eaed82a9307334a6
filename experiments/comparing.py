"""Set one row of results against another."""

from typing import Any

import numpy as np


def note_saving(story: dict[str, Any], reference: dict[str, Any]) -> None:
    """A run of an earlier release may have noted its totals at other times, or not at all."""
    if "times" in story and "times" in reference:
        theirs = np.interp(story["times"], reference["times"], reference["totals"])
        story["saved"] = (theirs - story["totals"]).tolist()


def ratio_of(total: float, other: float) -> float | None:
    """None where only the other costs nothing."""
    return 1.0 if total == other else total / other if other else None
