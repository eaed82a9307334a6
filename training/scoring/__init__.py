"""From a model that scores single items to a sparse forecast of them all."""
