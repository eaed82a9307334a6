"""What fitting any predictor needs: features, examples, networks, tuning and saved policies."""

from pkgutil import extend_path

# A user's project may have a folder of this name too. See `adaptbst.utils.packages`.
__path__ = extend_path(__path__, __name__)
