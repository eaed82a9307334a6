"""q: one file for each predictor."""

from adaptbst.utils.packages import SharedPath

__path__ = SharedPath(__name__)  # type: ignore[assignment]
