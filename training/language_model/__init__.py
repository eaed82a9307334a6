"""Language models over requests, which learn from the given trace alone.

Read them in this order. `predictors/lstm.py` and its neighbours add nothing but an encoder.

requests   the log of recent requests, its caches, and the batches that are drawn from it
model      the network, from its inputs to its loss
predictor  the settings, the training, and the forecast

`objective` only hands the model and its batches to the Lightning loop.
"""
