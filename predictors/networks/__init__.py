"""The torch modules of the neural predictors, apart so that listing those needs no torch."""
