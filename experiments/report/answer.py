"""The headline of a report. It says only what the ranking below it shows."""

from experiments.report.baselines import REFERENCE
from experiments.report.findings import Findings, Standing
from experiments.report.names import READS_FUTURE
from experiments.report.settings import HISTORY_SIZE
from experiments.report.statistics import are_tied

_WHY_APART = {
    "key_order": "Each order of the keys has baselines of its own, so each is ranked apart.",
    HISTORY_SIZE: "Each size of history is ranked apart, and the learning curves compare them.",
}

# A smaller effect would be shown as 0.0%.
_LEAST_EFFECT = 0.0005


def answer(found: Findings) -> str:
    """Write a report's headline: the cheapest policy, its lead, and which component matters."""
    if "train" in found.apart:
        return (
            "Each value of train scores other requests, so their costs cannot be compared, and "
            "none is called the best. To learn how much history a q needs, sweep history_size, "
            "which keeps the scored requests."
        )
    if found.apart:
        title = next(iter(found.groups))
        text = answer(found.main)
        reasons = " ".join(_WHY_APART[setting] for setting in found.apart)
        return f"{reasons} With {title}: {text[0].lower()}{text[1:]}"
    if not found.ranking:
        return "Nothing finished all its runs, so nothing is ranked."
    if (best := found.best) is None:
        return _without_an_online_policy(found)
    scope = f"Over {found.cases} combinations of trace and price, the" if found.cases > 1 else "The"
    sentences = [f"{scope} cheapest policy is {best.label}.", f"It {_cost(found, best)}."]
    if best.competitive:
        low, high = (f"{end:.2f}" for end in best.competitive)
        bounds = low if low == high else f"between {low} and {high}"
        sentences.append(f"Its competitive ratio is {bounds}.")
    online = [each for each in found.ranking if not each.reads_future]
    if rival := next((each for each in online if each.is_policy and each is not best), None):
        sentences.append(_lead(found, best, rival))
    if online[0].name != REFERENCE and not are_tied(online[0].score, best.score):
        sentences.append(f"The baseline {online[0].label} costs less still.")
    effects = found.effects()
    if any(effect.excess >= _LEAST_EFFECT for effect in effects.values()):
        part = max(effects, key=effects.__getitem__)
        matters = "matters most" if len(effects) > 1 else "matters"
        sentences.append(
            f"The choice of {part} {matters}: averaged over the other "
            f"parts, {effects[part].best} is the best, and {effects[part].worst} costs "
            f"{effects[part].excess:.1%} more."
        )
    return " ".join(sentences)


def _without_an_online_policy(found: Findings) -> str:
    oracles = [each for each in found.ranking if each.is_policy]
    if not oracles:
        cheapest = found.ranking[0]
        return (
            f"The cheapest baseline is {cheapest.label}, at a {found.unit} of {cheapest.score:.3f}."
        )
    names = [each.label.removesuffix(READS_FUTURE) for each in oracles]
    text = (
        f"Every policy here reads the future. The cheapest is {names[0]}, at a {found.unit} of "
        f"{oracles[0].score:.3f}"
    )
    if len(oracles) > 1:
        text += f", and the dearest is {names[-1]}, at {oracles[-1].score:.3f}"
    return f"{text}."


def _cost(found: Findings, best: Standing) -> str:
    """Describe the best policy's cost in a phrase such as "costs 3.210 a request"."""
    if not found.relative:
        return f"costs {best.score:.3f} a request"
    if f"{best.score:.3f}" == "1.000":
        cost = f"costs about the same as {REFERENCE}, a tree that is built once"
    else:
        change = f"{abs(best.score - 1):.1%} {'less' if best.score < 1 else 'more'}"
        cost = f"costs {change} than {REFERENCE}, a tree that is built once"
    record = best.against_reference
    if record is None or len(found.traces) < 2:
        return cost
    return (
        f"{cost}: less on {record.wins} of {len(found.traces)} traces, and more on {record.losses}"
    )


def _lead(found: Findings, best: Standing, rival: Standing) -> str:
    """Write a sentence on whether the best policy's lead over the runner-up is more than luck."""
    record = found.record(best, rival)
    gap = rival.behind_interval
    if not record.wins + record.losses:
        return f"It ties with {rival.label}."
    if len(found.traces) < 2:
        ours, theirs = (each.seed_range or (each.score, each.score) for each in (best, rival))
        if ours[1] >= theirs[0]:
            return f"Its lead over {rival.label} is within the spread over seeds."
        return f"Next is {rival.label}. One trace cannot tell whether that order holds on others."
    wins = f"It beats {rival.label}, the next, on {record.wins} of {len(found.traces)} traces"
    if record.convinces and gap and gap[0] > 0:
        return f"{wins}, which is more than chance explains."
    return f"{wins}, which does not show that it is the better one."
