"""Parts as a user would write them. The saved policies in tests/released name these classes."""

from dataclasses import dataclass

import numpy as np

import adaptbst


@dataclass
class Lookback(adaptbst.Predictor):
    """Counts the last `horizon` requests. Its weights are exact on every processor."""

    def start(self, space):
        self.space = space
        self.seen = []

    def observe(self, requests):
        self.seen += requests.tolist()

    def forecast(self, horizon):
        return self.space.tally(np.array(self.seen[-horizon:], np.int32), self.space.n / 16)


class Remembering(adaptbst.Rule):
    """Keeps a forecast and a tree between its reviews."""

    def start(self, planner):
        super().start(planner)
        self.left = 20
        self.demand = planner.forecast(64)
        self.next_tree = planner.build(self.demand)

    def admit(self, requests, costs):
        count = min(self.left, len(requests))
        self.left -= count
        return count

    def review(self, tree):
        self.left = 20
        tree = self.next_tree
        self.demand = self.demand.mix([(1, self.demand), (1, self.planner.forecast(16))])
        self.next_tree = self.planner.build(self.demand)
        return tree


class Oddness(adaptbst.FeatureGroup):
    columns = ("is odd",)

    def describe(self, items, out):
        out[:, 0] = 1 + self.activity.vocabulary.ends()[items, 0] % 2


class Flattening(adaptbst.SequencePredictor):
    def encoder(self, width):
        from torch import nn

        return nn.Sequential(nn.Flatten(), nn.Linear(self.context * width, width), nn.GELU())
