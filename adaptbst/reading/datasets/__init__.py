"""Public traces by name: `dataset:hospital` is downloaded, converted and cached on first use."""

from adaptbst.reading.datasets.cache import fetch
from adaptbst.reading.datasets.catalogue import PREFIX, Dataset, catalogue, dataset_of, is_named

__all__ = ["PREFIX", "Dataset", "catalogue", "dataset_of", "fetch", "is_named"]
