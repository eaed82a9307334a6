"""What the predictors that count requests share."""
