"""Bring a saved policy of format 1 up to format 2. Nothing here has to change again."""

from collections.abc import Callable

import numpy as np

from adaptbst.model_files.migrations import learned_from_format_2
from adaptbst.utils.arrays import part_of
from adaptbst.utils.packages import is_ours
from training.policy_files.changes import State, classes_of, new_record
from training.policy_files.object_graph import Record
from training.policy_files.saved_classes import ClassName, class_named, our_name

# Format 1 named our classes by their paths, of which only those of entry points have lasted.
_CLASSES_RENAMED = {
    "Features": "FeatureTracker",
    "Landmarks": "Fingerprints",
    "LongRun": "LongRunCounts",
    "Outlook": "Expectations",
    "Race": "Pool",
    "Reflexes": "PerRequestRepair",
    "Sceptic": "CusumExpert",
    "Shadow": "Expert",
    "Shadows": "FollowTheLeader",
    "Spread": "Marginal",
    "Survey": "FullScoring",
}

# It stored named tuples without their names.
_TUPLE_FIELDS = {
    "Arrivals": "items touches",
    "Base": "depths children height",
    "Change": "start aborted tree",
    "Expectations": "sources ends weights first latest last rests spreads",
    "Fingerprints": "hashes places ends",
    "Marginal": "keys listed_below floor layers scales",
    "Pool": "trees totals leader lag moved keys cost link_cost margin is_pairs",
    "Touches": "items times previous",
}

_RENAMED = {
    "Background": {"before": "cumulative"},
    "CusumExpert": {"needed": "threshold"},
    "Expert": {"needed": "threshold"},
    "FollowTheLeader": {
        "_believers": "_forecast_experts",
        "_cautious": "_counts_only",
        "_sceptics": "_cusum_experts",
        "_shadows": "_experts",
    },
    "FullScoring": {"_leaders": "_heaviest"},
    "LongRunCounts": {"_waiting": "_uncounted_batches"},
    "PerRequestRepair": {
        "_left": "_until_forecast",
        "_moved": "_has_changed",
        "_outlook": "_expected",
        "_race": "_pool",
    },
    "Stored": {"landmarks": "fingerprints"},
    "q:ngram": {"_fading": "_decay_rate"},
}


def from_format_1(records: list[Record]) -> None:
    """Upgrade the objects of a saved policy from format 1 to format 2, in place."""
    for record in records:
        _name_class_and_fields(record)
    for record in records:
        if not isinstance(record.state, dict):
            continue
        for name in classes_of(record):
            for old, new in _RENAMED.get(name, {}).items():
                if old in record.state:
                    record.state[new] = record.state.pop(old)
            if name in _REARRANGED:
                _REARRANGED[name](record)
        if {"learned_", "_features", "_next_survey"} <= record.state.keys():
            _gather_forecaster(record.state)


def _name_class_and_fields(record: Record) -> None:
    module, name, _ = record.kind
    if is_ours(module or ""):
        name = our_name(module or "", name) or _CLASSES_RENAMED.get(name, name)
        record.kind = ClassName(None, name)
        if name in _TUPLE_FIELDS:
            record.state = dict(zip(_TUPLE_FIELDS[name].split(), record.state, strict=True))
        if name == "Policy":  # Its parts may be stand-ins, which format 1 did not mark.
            for part in ("q", "g", "rule"):
                held = record.state[part]
                held.kind = held.kind._replace(part=part if held.kind.module else None)
    elif isinstance(record.state, list):
        fields = getattr(class_named(record.kind), "_fields", None)
        record.state = dict(zip(fields, record.state, strict=True)) if fields else record.state


def _cusum_expert(record: Record) -> None:
    state = record.state
    state["test"] = new_record(
        "Cusum", challenger=state.pop("challenger"), statistic=state.pop("evidence")
    )


def _regret(record: Record) -> None:
    if "_savings" in record.state:
        savings = record.state.pop("_savings")
        record.state["_tests"] = {
            horizon: new_record("Cusum", challenger=tree, statistic=savings[horizon])
            for horizon, tree in record.state.pop("_challengers").items()
        }


def _pool(record: Record) -> None:
    """Upgrade a saved `Pool` of simulated trees from format 1, in place.

    That format kept the serving tree as the last of `trees`, and the number of moved keys as the
    last entry of `moved`.
    """
    state = record.state
    trees = state["trees"]
    moved = state.pop("moved")
    status = (state.pop("leader").item(), state.pop("lag").item(), moved[-1])
    state["trees"] = trees[:-1].copy()
    state["real_tree"] = trees[-1].copy()
    state["marked"] = moved[:-1].astype(bool)
    state["deepest"] = len(state["keys"])  # No path was too long.
    state["status"] = np.array([status], [("leader", "i8"), ("lag", "f8"), ("marks", "i8")])


def _expectations(record: Record) -> None:
    """Upgrade saved `Expectations` from format 1, giving each expert its own row of requests.

    In that format, the experts that used the same source, counts or forecast, shared one row, with
    that source's listed requests first.
    """
    old = record.state
    sources = old["sources"]
    latest = old["latest"]
    shape = old["weights"].shape
    us, vs, weights = (np.zeros(shape, np.int32) for _ in range(3))
    for expert, source in enumerate(sources):
        places = np.r_[latest : old["last"][expert], old["first"][source] : latest]
        us[expert, : len(places)], vs[expert, : len(places)] = old["ends"][source][:, places]
        weights[expert, : len(places)] = old["weights"][expert, places]
    counts_marginal, forecast_marginal = old["spreads"]
    record.state = {
        "us": us,
        "vs": vs,
        "weights": weights,
        "recent": old["last"] - latest,
        "listed": latest - old["first"][sources],
        "rests": old["rests"],
        "horizons": np.array([0.0, 256, 64, 16, 4, 0, 64, 128, 32, 32, 64]),
        "uses_q": sources == 1,
        "strides": np.zeros(len(sources), int),
        "counts_marginal": counts_marginal,
        "forecast_marginal": forecast_marginal,
    }


def _online_trainer(record: Record) -> None:
    """Upgrade a saved `OnlineTrainer` from format 1, splitting off its schedule and buffer.

    In that format one object was all three, and had its own implementation of Adam.
    """
    old = record.state
    adam = old["_adam"].state
    moments = zip(adam["_steps"], adam["_means"], adam["_squares"], strict=True)
    schedule = new_record(
        "UpdateSchedule",
        first_update=old["_seen"],
        history=old["_history"],
        history_interval=old["_pace"],
        least_interval=old["_period"],
        next_wake=old["_next_lesson"],
        _next_example=old["_next_time"],
        _examples_made=old["_made"],
    )
    buffer = new_record(
        "ReplayBuffer",
        _vocabulary=old["_known"],
        _recent=new_record(
            "RecentItems", now=old["_now"], _first=old["_dropped"], _items=old["_items"]
        ),
        _ring=old["_examples"],
        **{name: old[name] for name in ("_recorder", "_times", "_made", "_random")},
    )
    record.state = {
        "_serving": old["_served"],
        "_learning": old["_trained"],
        "_buffer": buffer,
        "_schedule": schedule,
        "_rate": adam["_rate"],
        "_moments": {
            i: {"step": step, "exp_avg": mean, "exp_avg_sq": square}
            for i, (step, mean, square) in enumerate(moments)
        },
    }


def _gather_forecaster(state: State) -> None:
    """Upgrade a saved predictor that reads features from format 1, in place.

    Its own attributes move into the separate forecaster and scorer objects that now hold them.
    """
    learned = state["learned_"]
    if "_network" in state:
        scorer = new_record(
            "NetworkScorer",
            network=state.pop("_network"),
            _alphabet=state.pop("_alphabet"),
            _has_features=learned["groups"].size > 0,
            _trainer=state.pop("_trainer"),
        )
    else:
        trees = {name: learned[name] for name in ("columns", "cuts", "leaves")}
        scorer = new_record("Forest", **trees, depth=state["depth"])
    state["_forecaster"] = new_record(
        "SparseForecaster",
        scorer=scorer,
        _features=state.pop("_features"),
        _horizons=state.pop("_horizons"),
        _full_scoring=state.pop("_survey"),
        _next_full_scoring=state.pop("_next_survey"),
        _scored_by_reach=state.pop("_fresh"),
    )


def _auto(record: Record) -> None:
    """Upgrade a saved `auto` predictor from format 1, by turning it into the predictor it chose.

    If it chose `pretrained`, it stays `auto`, and only its learned arrays are upgraded.
    """
    if "_q" not in record.state:
        return
    chosen = record.state["_q"]
    if chosen.kind.name == "q:pretrained":
        record.state["learned_"] = learned_from_format_2(record.state["learned_"])
    else:
        record.kind = chosen.kind
        record.state = chosen.state


def _stored(record: Record) -> None:
    state = record.state
    learned = learned_from_format_2(state["learned"])
    state["learned"] = part_of(learned, "q") if "choice" in learned else learned


def _ensemble(record: Record) -> None:
    if "learned_" in record.state:
        record.state["learned_"] = learned_from_format_2(record.state["learned_"])


_REARRANGED: dict[str, Callable[[Record], None]] = {
    "CusumExpert": _cusum_expert,
    "Expectations": _expectations,
    "OnlineTrainer": _online_trainer,
    "Pool": _pool,
    "Stored": _stored,
    "q:auto": _auto,
    "q:ensemble": _ensemble,
    "rule:regret": _regret,
}
