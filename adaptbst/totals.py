"""What serving some requests cost."""

from dataclasses import dataclass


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
