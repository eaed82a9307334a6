"""Plan trees for requests that are known in advance."""
