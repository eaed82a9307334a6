"""Everything that a neural predictor is made of. Read `predictor` first, and then `modules`.

predictor        the base classes, their settings, and the three ways to start a training
modules          the network, from its inputs to its loss
construct        makes a q's network, from nothing or from its weights
shipped_head     the weights that a training starts from by default
data, fit        the batches, and the Lightning loop that trains on them
serving, replay  forecasts, and the updates while serving
memory           refuses a training that cannot fit
windows, foreign  a Dataset for a user's own loop, and how the module from it is run
determinism      seeds and settings, so that torch repeats itself
lightning_setup  keeps Lightning from acting on its own

Only `predictor`, `shipped_head` and `replay` load without torch.
"""
