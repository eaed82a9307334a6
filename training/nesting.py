"""Keep the learned arrays of several predictors in one flat dictionary."""

from adaptbst.predictor import Learned


def nested(parts: dict[str, Learned]) -> Learned:
    """Each array under the name "part.name"."""
    return {f"{part}.{name}": array for part in parts for name, array in parts[part].items()}


def part_of(learned: Learned, part: str) -> Learned:
    """The arrays of one part, under their own names again."""
    prefix = f"{part}."
    return {name.removeprefix(prefix): learned[name] for name in learned if name.startswith(prefix)}
