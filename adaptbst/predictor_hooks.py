"""What model files, runs and reports ask of a predictor. Most need only the defaults."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from adaptbst.components.registry import describe
from adaptbst.errors import InputError
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Floats, Ints, Requests

Learned = dict[str, NDArray[Any]]


class StorageHooks:
    """How what a q has learned gets into a model file, and from there to another trace."""

    storable: ClassVar[bool] = True
    """Whether its parameters and what it learned are enough to restore it."""
    shipped_file: ClassVar[str | None] = None
    """The model file that it stands for, if any. Training then goes on from that file."""
    training_parameters: ClassVar[tuple[str, ...]] = ()
    """Those that only `learn` reads. A model file refuses another value for them."""

    learned_: Learned
    learned_from_: int | None = None
    """How many of the first requests that it observes were given to `learn`, if that is known.

    A q that goes on learning as it observes reads this in `start`.
    """

    def learn_from(self, histories: Sequence[Trace]) -> Learned:
        """Like `learn`, from traces that need share neither their keys nor their request model."""
        raise InputError(
            f"{type(self).__name__} learns about the keys of one trace. Give it one, or choose a q "
            "that reads features, such as mlp or boosted."
        )

    def carry_over(self, ranks: Ints, n: int) -> Learned:
        """`learned_`, for a trace with n other keys, or the same ones in another order.

        The key that had the rank k now has ranks[k], which is -1 if it is gone. By default the
        arrays whose names end in `ranks` are translated, and a q that is not `portable` is refused.
        A q that keeps a weight for each rank defines this method, to move those weights.
        """
        if not self.portable:
            raise InputError(
                f"{type(self).__name__} was trained on other keys, or on another order of them, "
                "and what it learned may be tied to their ranks. Give its class a method "
                "carry_over, or portable = True if nothing is."
            )
        new_rank = np.append(ranks, np.int32(-1))  # So that a key which was gone already stays so.
        return {
            name: new_rank[array] if name.endswith("ranks") else array
            for name, array in self.learned_.items()
        }

    @property
    def portable(self) -> bool:
        """Whether all it learned means the same on other keys, but for the arrays named `ranks`."""
        learned = vars(self).get("learned_", {})
        return not learned or any(name.endswith("ranks") for name in learned)

    def finished(self, history: Trace) -> Learned:
        """What a model file stores. It is `learned_`, unless it also trains as it warms up."""
        return self.learned_

    def model_files(self) -> list[str]:
        """The files whose weights its training starts from."""
        return []

    def training_settings(self) -> dict[str, Any]:
        """The values of its `training_parameters`."""
        return {name: getattr(self, name) for name in self.training_parameters}


class RunHooks:
    """What tuning, evaluations and their reports ask."""

    grid: ClassVar[dict[str, list[Any]]] = {}
    """The values that tuning tries for each parameter."""

    def vet(self, trace: Trace, first_scored: int) -> list[str]:
        """A check before a run. It refuses to be scored on what it trained on, and gives notes."""
        return []

    @property
    def reads_future(self) -> bool:
        """Only an oracle does. It is then shown the future through `reveal`, and labelled."""
        return False

    def reveal(self, future: Requests) -> None:
        """Be shown the requests that follow those observed so far."""

    def result_name(self) -> str:
        """What results call it."""
        return describe("q", self)

    def chosen(self) -> str | None:
        """What it settled on, if fitting made a choice."""
        return None

    def curves(self) -> dict[str, Floats]:
        """For each thing that it trained, the training and validation loss in shape (epoch, 2)."""
        learned = vars(self).get("learned_", {})
        return {name: learned[name] for name in learned if name.endswith("curve")}

    def curve_references(self) -> dict[str, list[float]]:
        """For each curve that is in bits: the loss of plain counts, and that before training."""
        learned = vars(self).get("learned_", {})
        known = {name: learned.get(f"{name}_references") for name in self.curves()}
        return {name: losses.tolist() for name, losses in known.items() if losses is not None}

    def kept_start(self) -> bool:
        """Whether it trained, and no epoch beat the weights that it started from."""
        learned = vars(self).get("learned_", {})
        return any(
            name.endswith("curve_best_epoch") and not learned[name].any() for name in learned
        )

    def libraries(self) -> tuple[str, ...]:
        """The modules that fitting imports, so that they can be loaded before it is timed."""
        return ()

    def _stand_ins(self) -> list[str]:
        """The specs of quick q's that call the same compiled loops, for a policy's rehearsal."""
        return ["decay"]
