"""What all networks share: the one Lightning loop, and the updates while they serve.

It knows nothing of features or requests. A family of networks brings an `Objective` and its data.

predictor        the base classes of a q with a network, and the settings of a training
objective, fit   what the loop is given, and the loop itself
data             the order of the examples in each epoch
checkpoints      stopping a training, and going on with it
online           the network that serves, and the copy that goes on learning
weights          a network's weights as arrays
checks, memory   refuse a faulty encoder, and a training that cannot fit
determinism      seeds and settings, so that torch repeats itself
lightning_setup  keeps Lightning from acting on its own

Only `predictor` loads without torch.
"""
