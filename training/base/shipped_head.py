"""The head that ships, from which networks start. It is the model file of the q `pretrained`."""

from adaptbst.components.registry import lookup
from adaptbst.predictor import Learned
from adaptbst.trace import Trace
from training.features.selection import ALL
from training.storage.model_files import load_model

SHIPPED_WIDTH = 48
"""The size of its hidden layers. It reads all groups of features."""


def shipped_file() -> str:
    return lookup("q", "pretrained").shipped_file


def shipped_head() -> Learned:
    return load_model(shipped_file()).learned


def obstacle_to_shipped_head(groups: list[str], head_width: int) -> str | None:
    """Why a network of this shape cannot start from it, if it cannot."""
    if groups != list(ALL):
        return "the shipped head reads other features"
    if head_width != SHIPPED_WIDTH:
        return f"the shipped head has a width of {SHIPPED_WIDTH}"
    return None


def notes_on_shipped_weights(trace: Trace, first_scored: int) -> list[str]:
    """The defaults must run on any trace, so weights that have seen this one only warn."""
    overlap = load_model(shipped_file()).overlap(trace, first_scored)
    return [f"The weights that ship were trained on {overlap}"] if overlap else []
