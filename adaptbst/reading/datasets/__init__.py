"""Public traces by name: `dataset:hospital` is downloaded, converted and cached on first use."""

from adaptbst.reading.datasets.cache import fetch
from adaptbst.reading.datasets.catalogue import PREFIX, Dataset, catalogue, is_named

__all__ = ["PREFIX", "Dataset", "catalogue", "fetch", "is_named"]
