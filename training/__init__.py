"""What fitting any predictor needs: features, targets, the training loop, tuning, model files."""
