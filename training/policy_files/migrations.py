"""Bring the records of a saved policy up to the present format.

To rename, add or drop an attribute of a saved class, add one line to `CHANGES`, and run
`make schema`. The test of the saved schema prints that line. Moving or renaming a class needs
nothing here (see `saved_classes`). Migrations see only records and arrays, so they never have to
follow later changes to the classes.
"""

import numpy as np

from adaptbst.errors import InputError
from adaptbst.model_files.migrations import uninterpolated
from adaptbst.model_files.renamed_networks import RENAMED, hybrid_members, hybrid_parameters
from adaptbst.utils.arrays import Learned, Requests
from training.policy_files.changes import (
    Added,
    Dropped,
    Rearranged,
    Renamed,
    State,
    classes_of,
    new_record,
)
from training.policy_files.format_1 import from_format_1
from training.policy_files.object_graph import Record, records_in
from training.policy_files.saved_classes import ClassName


def migrate(root: Record, version: int) -> None:
    """Upgrade a saved policy's objects from the format `version` to the present one, in place.

    They are searched anew for each change, since a change may add objects.
    """
    if version < 2:
        from_format_1(records_in(root))
    if version < 6:  # This comes first, since the other changes look up classes by name.
        _rename_networks(records_in(root))
    for change in CHANGES:
        if change.format > version:
            for record in records_in(root):
                if isinstance(record.state, dict) and change.kind in classes_of(record):
                    change.apply(record)


def _rename_networks(records: list[Record]) -> None:
    """Give the class `hybrid` to the networks that were called lstm, gru and transformer."""
    old_names = {f"q:{name}" for name in RENAMED}
    for record in records:
        if record.kind.module is None and record.kind.name in old_names:
            record.kind = ClassName(None, "q:hybrid")
        elif record.kind.module is not None and old_names.intersection(classes_of(record)):
            raise InputError(
                f"This policy was saved when {record.kind.name} was a network on features, and its "
                "base class is now a language model. Let it extend adaptbst.Hybrid."
            )


def _give_hybrid_its_kind(record: Record) -> None:
    """Add the parameter `kind` to a saved `hybrid`, which was once an lstm, gru or transformer.

    The record of its constructor's arguments, `_given`, is upgraded too.
    """
    record.state = {"heads": 2} | hybrid_parameters(record.state)
    if "_given" in record.state:
        record.state["_given"] = hybrid_parameters(record.state["_given"])
        record.state["_given"]["kind"] = record.state["kind"]


def _rename_members(record: Record) -> None:
    for parameters in (record.state, record.state.get("_given", {})):
        if isinstance(parameters.get("members"), str):
            parameters["members"] = hybrid_members(parameters["members"])


def _give_experts_their_horizons(record: Record) -> None:
    """Upgrade an old saved `auto` rule, so that each of its experts holds its own horizon.

    The rule used to keep each expert's kind and horizon itself. No expert is added or removed.
    """
    state = record.state
    forecast_experts = state.pop("_forecast_experts")
    for horizon, experts in forecast_experts.items():
        for expert in experts:
            expert.kind = ClassName(None, "ForecastExpert")
            expert.state |= {"horizon": horizon, "decisions": 4}
    for horizon, expert in state.pop("_cusum_experts").items():
        expert.state["horizon"] = horizon
    counts_only = state.pop("_counts_only")
    counts_only.kind = ClassName(None, "CountsOnlyExpert")
    counts_only.state |= {"horizon": max(forecast_experts), "counts": state.pop("_counts")}


def _unnamed_experts(state: State) -> list[str]:
    """Make placeholder names for the experts of an old saved `PerRequestRepair` rule.

    It had ten without names, beside the static one.
    """
    return ["leading"] * (len(state["_pool"].state["totals"]) - 1)


def _phase(policy: State) -> str:
    return "admitting" if "tree" in policy else "unfitted"


def _place(guard: State) -> str:
    if guard["_is_home"]:
        return "recovering" if guard["_is_recovering"] else "at the start"
    return "just recovered" if guard["_has_just_left"] else "away"


def _joined(batches: list[Requests]) -> Requests:
    return np.concatenate(batches) if batches else np.empty(0, np.int32)


def _join_unreviewed(record: Record) -> None:
    if "_unreviewed" in record.state:
        record.state["_unreviewed"] = _joined(record.state["_unreviewed"])


def _take_inner_forecaster(record: Record) -> None:
    """Replace the `pretrained` predictor inside an old saved `auto` by its forecaster."""
    if "_forecaster" in record.state:
        record.state["_forecaster"] = record.state["_forecaster"].state["_forecaster"]


def _keep_networks_as_weights(record: Record) -> None:
    """Replace the torch modules in an old saved predictor by their weights.

    Its scorer gets a copy of the predictor, with which to construct the modules again.
    """
    if "_forecaster" not in record.state:
        return
    twin = Record(record.kind, record.state | {"is_online": True})
    scorer = twin.state.pop("_forecaster").state["scorer"].state
    scorer |= {"_q": twin, "network": _weights_in(scorer["network"])}
    if trainer := scorer["_trainer"]:
        trainer.state |= {"_q": twin, "_learning": _weights_in(trainer.state["_learning"])}


def _weights_in(module: Record, prefix: str = "") -> Learned:
    """Collect the weights of a saved torch module, under the names that `state_dict` uses."""
    state = module.state
    kept = state["_buffers"].keys() - state["_non_persistent_buffers_set"]
    tensors = state["_parameters"] | {name: state["_buffers"][name] for name in kept}
    weights = {
        prefix + name: tensor.detach().numpy()
        for name, tensor in tensors.items()
        if tensor is not None
    }
    for name, part in state["_modules"].items():
        weights |= _weights_in(part, f"{prefix}{name}.") if part else {}
    return weights


def _accounts(rule: State) -> list[Record]:
    """Make an `Account` for each expert of an old saved rule, from the expert's own state."""
    return [
        new_record(
            "Account",
            expert=expert,
            tree=expert.state["tree"],
            unsettled=0.0,
            has_switched=expert.state["has_switched"],
        )
        for expert in rule["_experts"]
    ]


def _leader_combiner(rule: State) -> Record:
    price = rule["planner"].state["price"].state
    return new_record(
        "LeaderCombiner",
        totals=np.array([expert.state["total"] for expert in rule["_experts"]], float),
        price=price["cost"] + price["link_cost"] * min(price["n"], 64),
        margin=rule["margin"],
        decay=0.998,
    )


def _number_the_leader(record: Record) -> None:
    record.state["_leader"] = record.state["_experts"].index(record.state["_leader"])


def _add_an_unused_layer(record: Record) -> None:
    record.state["layers"] += (np.empty(0),)
    record.state["scales"] += (0.0,)


def _mixture(state: State) -> Record:
    """Make the `Mixture` for an old saved ensemble, which held its members' weights itself.

    It had one set of weights for rounds of 32 requests, and one for rounds of 512.
    """
    time = state["_time"]
    latest = _joined(state["_requests"])
    rounds = []
    for length, weights, forecasts in zip(
        (32, 512), state["_weights"], state["_forecasts"], strict=True
    ):
        so_far = time % length
        rounds.append(
            new_record(
                "Rounds",
                length=length,
                period=length,
                weights=weights.copy(),
                forecasts=forecasts if so_far else [],
                requests=[latest[-so_far:]] if so_far else [],
            )
        )
    return new_record("Mixture", _rounds=rounds, _time=time)


def _keep_members_uninterpolated(record: Record) -> None:
    if isinstance(record.state["members"], str):
        record.state["members"] = uninterpolated(record.state["members"])


def _tell_q_its_history(policy: Record) -> None:
    """Record in an old saved policy's predictor that it was fitted on the policy's history."""
    q = policy.state["q"].state
    if "_history" in policy.state and isinstance(q, dict):
        history = policy.state["_history"]
        q["_histories"] = new_record("Histories", observed=history, learned_from=None)


CHANGES: list[Renamed | Added | Dropped | Rearranged] = [
    # The rule `auto` did not keep its first tree, so it goes on as it was, with no guard.
    Rearranged(3, "FollowTheLeader", _give_experts_their_horizons),
    Added(3, "FollowTheLeader", "_following_q", 0),
    Added(3, "FollowTheLeader", "_has_new_leader", False),
    Added(3, "FollowTheLeader", "forecast_horizons", [8]),
    Added(3, "FollowTheLeader", "forecast_threshold", 1.0),
    Added(3, "FollowTheLeader", "cusum_horizons", [16, 64]),
    Added(3, "FollowTheLeader", "cusum_threshold", 1.5),
    Added(3, "FollowTheLeader", "counts_threshold", 3.0),
    Added(3, "Expert", "has_switched", False),
    Added(3, "rule:auto", "slack", 0.02),
    Added(3, "rule:auto", "forecast_horizons", "8"),
    Added(3, "rule:auto", "forecast_threshold", 1.0),
    Added(3, "rule:auto", "cusum_horizons", "16+64"),
    Added(3, "rule:auto", "cusum_threshold", 1.5),
    Added(3, "rule:auto", "counts_threshold", 3.0),
    Added(3, "rule:auto", "repair_experts", "all"),
    Added(3, "PerRequestRepair", "experts", _unnamed_experts),
    Added(3, "PerRequestRepair", "_following_q", 0),
    Added(3, "PerRequestRepair", "_has_caught_up", False),
    Added(3, "PerRequestRepair", "_expected_saving", 0.0),
    Added(3, "Examples", "key_items", lambda state: np.zeros_like(state["sizes"])),
    Added(3, "NeuralPredictor", "from_scratch", True),
    Added(3, "ReadOptions", "mixed_keys", False),
    Added(3, "Stored", "starting", None),
    Added(3, "Stored", "traces", ()),
    Added(3, "Stored", "ancestors", ()),
    Added(3, "Stored", "recorded_choice", None),
    Added(4, "Policy", "_lock", None),
    Added(4, "Policy", "_phase", _phase),
    Added(4, "Policy", "_fault", None),
    Added(4, "Policy", "_unheard", None),
    Added(4, "Policy", "_shown_ahead", None),
    Added(4, "Planner", "_is_catching_up", False),
    Added(4, "Planner", "forecast_has_failed", False),
    Dropped(4, "Trace", "_rank_of"),
    Added(4, "Guard", "_place", _place),
    Dropped(4, "Guard", "_is_home"),
    Dropped(4, "Guard", "_is_recovering"),
    Dropped(4, "Guard", "_has_just_left"),
    Rearranged(4, "Stepped", _join_unreviewed),
    Added(4, "LongRunCounts", "_latest", lambda state: _joined(state["_uncounted_batches"])),
    Dropped(4, "LongRunCounts", "_uncounted_batches"),
    Renamed(4, "q:auto", "_q", "_forecaster"),
    Rearranged(4, "q:auto", _take_inner_forecaster),
    Added(4, "NetworkScorer", "_q", None),
    Added(4, "OnlineTrainer", "_q", None),
    Rearranged(4, "NetworkPredictor", _keep_networks_as_weights),
    Added(4, "OnlineTrainer", "_optimizer", lambda state: {"state": state["_moments"]}),
    Dropped(4, "OnlineTrainer", "_moments"),
    Dropped(4, "OnlineTrainer", "_serving"),
    Dropped(4, "OnlineTrainer", "_rate"),
    Added(4, "EvenedBuilder", "even", 0.0),
    Added(4, "q:oracle", "reverse", 0.0),
    Added(4, "q:oracle", "shift", 0),
    Added(4, "rule:auto", "experts", "none"),
    Added(4, "rule:auto", "combiner", "leader"),
    Added(4, "rule:auto", "step", None),
    Added(4, "rule:auto", "decay", 0.998),
    Added(4, "rule:auto", "decisions", None),
    Added(4, "rule:auto", "seed", 0),
    Added(4, "FollowTheLeader", "own_experts", []),
    Added(4, "FollowTheLeader", "combiner", "leader"),
    Added(4, "FollowTheLeader", "chosen_step", None),
    Added(4, "FollowTheLeader", "decay", 0.998),
    Added(4, "FollowTheLeader", "decisions", None),
    Added(4, "FollowTheLeader", "seed", 0),
    Added(4, "FollowTheLeader", "_accounts", _accounts),
    Added(4, "FollowTheLeader", "_combiner", _leader_combiner),
    Rearranged(4, "FollowTheLeader", _number_the_leader),
    Dropped(4, "FollowTheLeader", "_experts"),
    Dropped(4, "Expert", "tree"),
    Dropped(4, "Expert", "total"),
    Dropped(4, "Expert", "has_switched"),
    Added(4, "PairDemand", "layers", ()),
    Dropped(4, "FullScoring", "_background"),
    Rearranged(4, "Marginal", _add_an_unused_layer),
    Added(4, "Trace", "side", {}),
    Added(4, "ReadOptions", "side", None),
    Added(4, "Planner", "_waiting_side", lambda state: [{} for _ in state["_waiting"]]),
    Added(4, "SparseForecaster", "coming_side", {}),
    Added(4, "ReplayBuffer", "_unseen_side", {}),
    Added(4, "q:ensemble", "_coming_side", {}),
    Added(5, "q:ngram", "interpolate", False),
    Added(5, "q:ngram", "_interpolation", None),
    Added(5, "q:hmm", "interpolate", False),
    Added(5, "q:hmm", "_interpolation", None),
    Added(5, "q:ensemble", "_mixture", _mixture),
    Dropped(5, "q:ensemble", "_forecasts"),
    Dropped(5, "q:ensemble", "_requests"),
    Dropped(5, "q:ensemble", "_time"),
    Dropped(5, "q:ensemble", "_weights"),
    Rearranged(5, "q:ensemble", _keep_members_uninterpolated),
    Added(5, "NeuralPredictor", "batch_size", None),
    Added(5, "NeuralPredictor", "dropout", None),
    Added(5, "NeuralPredictor", "weight_decay", 0.05),
    Added(5, "NeuralPredictor", "patience", 3),
    Added(5, "ReplayBuffer", "_unseen_sides", lambda state: [state["_unseen_side"]]),
    Dropped(5, "ReplayBuffer", "_unseen_side"),
    Added(6, "Fingerprints", "excerpts", None),
    Added(6, "Stored", "digest", None),
    Added(6, "Policy", "_was_given_fitted_q", False),
    Rearranged(6, "Policy", _tell_q_its_history),
    Rearranged(6, "q:hybrid", _give_hybrid_its_kind),
    Rearranged(6, "q:ensemble", _rename_members),
    Added(6, "Stored", "_has_started", True),
    Added(6, "Commonest", "_from_elsewhere", False),
    Added(6, "FromModule", "name", None),
    Added(6, "FromModule", "interpolate", False),
    Added(6, "FromModule", "_interpolation", None),
    Added(6, "FromModule", "_coming_side", {}),
    Added(6, "WindowForecaster", "_gives_shares", False),
    Added(6, "WindowForecaster", "_forecast", None),
    Dropped(6, "WindowForecaster", "coming_side"),
]

FORMAT = max(change.format for change in CHANGES)
"""The version that is written. Earlier ones open too."""
