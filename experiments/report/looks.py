"""Give each row a colour and a marker that mean the same in all figures of some results.

A policy has the colour of its q, and a marker for its g and rule. Where all policies have one q,
the colour goes to the g, or failing that to the rule. No colour stands for two things.
"""

import colorsys
from collections.abc import Hashable
from typing import Any

from adaptbst.components.specs import name_in
from experiments.report.baselines import BUILT_IN, HEDGED, REFERENCE, TUNED_SPLAY
from experiments.report.names import full_name
from experiments.report.settings import OF_PREDICTOR, Row

PARTS = ("q", "g", "rule")
MARKERS = "osD^v<>PXph*"

# Policies take bright colours, in this order.
_BRIGHT = (
    "#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#17becf", "#e377c2", "#bcbd22",
    "#0000cd", "#00e08a", "#ff00ff", "#ffbb78", "#9ecae1", "#ff9896", "#98df8a", "#c5b0d5",
)  # fmt: skip

# The usual baselines have dull ones, which are the same in every report.
_OF_BASELINES = {
    REFERENCE: "#000000",
    HEDGED: "#5f5f5f",
    "balanced": "#b0b0b0",
    "static-hindsight": "#393b79",
    "blocks": "#637939",
    "splay": "#8c6d31",
    "lazy-splay": "#cdb380",
    "counting": "#7b4173",
    TUNED_SPLAY: "#843c39",
    "optimum": "#0b5345",
}

# Further hues go round the colour wheel by the golden ratio, which keeps neighbours far apart.
_HUE_STEP = 0.618


class Looks:
    """Assigns each policy and baseline one colour and marker for all figures.

    The rows need the fields `q_spec`, `g_spec` and `rule_spec`. The styles follow from the order of
    the rows and not from their costs, so that a figure of only some of the rows, or against another
    baseline, agrees with the rest.
    """

    def __init__(self, rows: list[Row]) -> None:
        policies = [row for row in rows if row["rule"]]
        varied = [part for part in PARTS if len({_choice(row, part) for row in policies}) > 1]
        self._coloured = varied[0] if varied else "q"
        self._shaped = varied[1:] or varied
        self._shapes = list(dict.fromkeys(map(self._shape, policies)))
        self._baselines = list(dict.fromkeys([*BUILT_IN, *map(full_name, rows)]))
        self._colours: dict[Hashable, str] = {}

        # The clearest colours go first. The figures of oracles colour their rules and builders.
        oracles = [row for row in policies if name_in(row["q_spec"]) == "oracle"]
        for part in ("rule", "g"):
            for row in oracles if part in varied else ():
                self.colour_of(row, part)
        for row in [*policies, *rows]:
            self.of(row)

    def of(self, row: Row) -> dict[str, Any]:
        """The colour and the marker of a policy or a baseline, as arguments for matplotlib."""
        if row["rule"]:
            colour = self.colour_of(row, self._coloured)
            place = self._shapes.index(self._shape(row))
        else:
            name = full_name(row)
            colour = _OF_BASELINES.get(name) or self.colour_for(name)
            place = self._baselines.index(name)
        return {"color": colour, "marker": MARKERS[place % len(MARKERS)]}

    def colour_of(self, row: Row, part: str) -> str:
        """Return the colour of a policy's predictor, builder or rule, as `part` says."""
        return self.colour_for((part, _choice(row, part)))

    def colour_for(self, thing: Hashable) -> str:
        """Return the colour assigned to `thing`, giving it an unused one the first time."""
        return self._colours.setdefault(thing, bright_colour(len(self._colours)))

    def _shape(self, row: Row) -> tuple[Hashable, ...]:
        return tuple(_choice(row, part) for part in self._shaped)


def bright_colour(index: int) -> str:
    """One of an endless series of colours, of which the first are the easiest to tell apart."""
    if index < len(_BRIGHT):
        return _BRIGHT[index]
    channels = colorsys.hsv_to_rgb(index * _HUE_STEP % 1, 0.8, 0.6 + 0.15 * (index % 3))
    return "#" + "".join(f"{round(255 * channel):02x}" for channel in channels)


def _choice(row: Row, part: str) -> Hashable:
    """Return a key that identifies a policy's predictor, builder or rule, as `part` says."""
    return row[f"{part}_spec"], *(map(row.get, OF_PREDICTOR) if part == "q" else ())
