"""A feature network."""

from dataclasses import dataclass

from training.neural.predictor import TrainablePredictor


@dataclass(eq=False, repr=False, kw_only=True)
class MLP(TrainablePredictor):
    """The networks' shared head alone: each key's features, and no sequence model.

    Like every network here, it starts from the head that ships, trains on the history, and goes on
    learning while it serves.

    Args:
        features: The groups of features: all, none, counts+ages or all-neighbours.
        from_scratch: Whether to start from random weights. It must, with other `features` or
            another `head_width` than the shipped head has.
        epochs: The most passes over the examples: by default 4, or 10 from scratch. It stops
            early if validation stalls.
        samples: At how many times to take training examples. The default is 4,096, or with no
            features one for every two requests of the history, up to 75,000.
        learning_rate: That of the first epoch: by default 0.002, or 0.005 from scratch.
        head_width: The size of the head's hidden layers.
        online_rate: The learning rate for going on while serving. At 0 the weights stay fixed.
        online_period: The fewest requests between those steps.
        device: Where to train, such as "cuda:0". Only on the CPU do runs repeat exactly.
        checkpoint: A file for the state after each epoch. If it exists, training goes on from it.
        trainer: Arguments for Lightning's Trainer, such as `logger` and `callbacks`.
        seed: Sets all that is random. By default a run gives its own.

    Examples:
        >>> q = MLP(epochs=1, samples=64).fit(adaptbst.generate("zipf:n=8,m=200"))
    """
