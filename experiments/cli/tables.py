"""The table that `score` prints."""

from experiments.evaluating.scores import Score
from experiments.report.names import marks_of


def score_table(scores: list[Score]) -> tuple[list[list[str]], list[str]]:
    """Return the table of forecast scores as rows of text, and remarks on its columns."""
    rows = [["q", "horizon", "loss", "top 1", "top 10", "top 100", "miscal.", "lost hops"]]
    for each in sorted(scores, key=lambda each: (each.horizon, each.log_loss)):
        shares = each.top_1, each.top_10, each.top_100, each.calibration_error
        name = each.q + marks_of([vars(each)])
        cells = f"{each.horizon:,}", f"{each.log_loss:.2f}", *(f"{share:.1%}" for share in shares)
        rows.append([name, *cells, f"{each.lost_hops:.2f}"])
    remarks = [
        "Loss is in bits a request. Top k is the share of requests that were among the k "
        "likeliest. Miscal. is the share of the forecast that lay at the wrong level of "
        "confidence. Lost hops are what g's tree costs a request beyond the tree of a perfect "
        "forecast."
    ]
    return rows, remarks
