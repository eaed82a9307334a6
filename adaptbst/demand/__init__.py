"""What a request and a forecast are. The two request models differ mostly here.

A forecast is sparse: it lists some requests with their weights, and covers all the others with a
floor and with backgrounds. docs/internals.md works through an example.
"""

from adaptbst.demand.background import Background
from adaptbst.demand.base import Demand, Forecast
from adaptbst.demand.keys import KeyDemand
from adaptbst.demand.pairs import PairDemand

__all__ = ["Background", "Demand", "Forecast", "KeyDemand", "PairDemand"]
