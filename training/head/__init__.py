"""The networks that read features. Read `predictor` first, and then `modules`.

predictor        the base classes, their settings, and the three ways to start a training
modules          the network, from its inputs to its loss
construct        makes a q's network, from nothing or from its weights
shipped_head     the weights that a training starts from by default
data, objective  the batches, and what the Lightning loop minimizes on them
serving, replay  forecasts, and the updates while serving

Only `predictor`, `shipped_head` and `replay` load without torch.
"""
