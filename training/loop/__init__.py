"""The one Lightning loop that trains every network. It knows nothing of features or requests."""
