"""The names that studies import. They live in `adaptbst.overlap`."""

from adaptbst.overlap.fingerprints import fingerprints_of, shared_stretches
from adaptbst.overlap.runs import RUN
from adaptbst.overlap.stretches import covered

__all__ = ["RUN", "covered", "fingerprints_of", "shared_stretches"]
