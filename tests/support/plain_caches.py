"""The caches of a language model, straight from their definitions."""

HALF_LIVES = (2, 8, 32, 128, 512, 2048, 8192, float("inf"))


def lags_of(items):
    lags = []
    for time, item in enumerate(items):
        lag = lags[-1] if lags else 0
        if not lag or items[time - lag] != item:
            earlier = [t for t in range(time) if items[t] == item]
            lag = time - earlier[-1] if earlier else 0
        lags.append(lag)
    return lags


def chances(past, horizon, target, even):
    """What the even distribution, the eight counts and the three votes give `target`."""
    found = [even]
    for half_life in HALF_LIVES:
        weights = [0.5 ** (age / half_life) for age in range(len(past))]
        hits = [weight for weight, item in zip(weights, past[::-1], strict=True) if item == target]
        found.append(sum(hits) / sum(weights))
    lags = lags_of(past)
    for voters in (1, 16, 128):
        ballots = [past[-lag:][:horizon] for lag in lags[-voters:] if lag]
        shares = [ballot.count(target) / len(ballot) for ballot in ballots]
        found.append(sum(shares) / len(shares) if shares else even)
    return found
