"""The names of the built-in baselines, as results and reports know them."""

REFERENCE = "static-trained"
HEDGED = "static-hedged"
TUNED_SPLAY = "splay-tuned"
OPTIMUM = "optimum"
TIMING = "best-timing"

BY_DEFAULT = (
    "balanced",
    REFERENCE,
    HEDGED,
    "static-hindsight",
    "blocks",
    "splay",
    "lazy-splay",
    "counting",
    TUNED_SPLAY,
)
BUILT_IN = (*BY_DEFAULT, "move-to-root", "semi-splay", "cbnet", "greedy-future", OPTIMUM, TIMING)
