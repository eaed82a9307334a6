"""What serving some requests cost."""

from dataclasses import dataclass

# A timeline has so many stretches. More would not show in one column of a paper.
_STRETCHES = 100


@dataclass
class Totals:
    """`routing` and `aborted` are in hops. `adjustment` is the price of all changes of tree."""

    requests: int = 0
    routing: int = 0
    aborted: float = 0
    rebuilds: int = 0
    adjustment: float = 0
    links: int = 0

    @property
    def total(self) -> float:
        return self.routing + self.aborted + self.adjustment

    @property
    def per_request(self) -> float:
        return self.total / self.requests if self.requests else 0.0


def checkpoints(m: int) -> list[int]:
    """After how many of m requests the totals so far are noted: from 0 to m, evenly spaced."""
    return sorted({m * stretch // _STRETCHES for stretch in range(_STRETCHES + 1)})
