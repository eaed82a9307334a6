"""Adam (Kingma and Ba, 2015) for online updates, through torch's functional form.

It takes the same steps as `torch.optim.Adam`. But making one of those imports torch's compiler,
which takes two seconds: longer than all the work on a small trace.
"""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor
from torch.optim.adam import adam

# These are the paper's own, and torch's defaults.
_SETTINGS: dict[str, Any] = {"beta1": 0.9, "beta2": 0.999, "eps": 1e-8, "weight_decay": 0.0}


def may_fuse(parameters: list[Any]) -> bool:
    """The fused step is quicker. But it reads memory in order, whatever a tensor's strides say."""
    return all(weights.is_contiguous() for weights in parameters)


class Adam:
    """It has those methods and attributes of a torch optimizer that a training step uses."""

    def __init__(self, parameters: list[Any], rate: float) -> None:
        self._parameters = list(parameters)
        self.param_groups: list[dict[str, Any]] = [{"params": self._parameters, "lr": rate}]
        self._moments = [
            {
                "step": torch.zeros(()),
                "exp_avg": torch.zeros_like(weights),
                "exp_avg_sq": torch.zeros_like(weights),
            }
            for weights in self._parameters
        ]

    def zero_grad(self) -> None:
        for weights in self._parameters:
            weights.grad = None

    def step(self, closure: Callable[[], Tensor]) -> None:
        closure()
        moving = [i for i, weights in enumerate(self._parameters) if weights.grad is not None]
        with torch.no_grad():
            adam(
                params=[self._parameters[i] for i in moving],
                grads=[self._parameters[i].grad for i in moving],
                exp_avgs=[self._moments[i]["exp_avg"] for i in moving],
                exp_avg_sqs=[self._moments[i]["exp_avg_sq"] for i in moving],
                max_exp_avg_sqs=[],
                state_steps=[self._moments[i]["step"] for i in moving],
                lr=self.param_groups[0]["lr"],
                fused=may_fuse(self._parameters),
                amsgrad=False,
                maximize=False,
                **_SETTINGS,
            )

    def state_dict(self) -> dict[str, Any]:
        return {"state": dict(enumerate(self._moments))}

    def load_state_dict(self, saved: dict[str, Any]) -> None:
        for place, moments in saved["state"].items():
            for name, values in moments.items():
                self._moments[place][name].copy_(values)
