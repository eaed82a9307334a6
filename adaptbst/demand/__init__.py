"""What a forecast is: sparse weights on some requests, over a background that covers the rest."""

from adaptbst.demand.background import Background
from adaptbst.demand.base import Demand
from adaptbst.demand.keys import KeyDemand
from adaptbst.demand.pairs import PairDemand

__all__ = ["Background", "Demand", "KeyDemand", "PairDemand"]
