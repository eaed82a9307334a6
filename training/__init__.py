"""What fitting any predictor needs: features, examples, networks, tuning and model files."""

from adaptbst.utils.packages import SharedPath

__path__ = SharedPath(__name__)  # type: ignore[assignment]
