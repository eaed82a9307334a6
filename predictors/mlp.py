"""A feature network."""

from dataclasses import dataclass

from training.head.predictor import TrainablePredictor


@dataclass(eq=False, repr=False, kw_only=True)
class MLP(TrainablePredictor, side_effects=False):
    """A small network that scores each key from its features.

    Like every network on features, it starts from the pretrained weights, trains on the history,
    and goes on learning while it serves. It takes the arguments of `TrainablePredictor`.

    Examples:
        >>> q = MLP(epochs=1, samples=64).fit(adaptbst.generate("zipf:n=8,m=200"))
    """
