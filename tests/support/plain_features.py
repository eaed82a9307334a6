"""Every group of features, worked out from its definition on a whole list of requests."""

import itertools
import math

NEVER = 2**15
SMALL = 0.02


class Past:
    """Times count requests from 1. Each method gives one group's numbers for one item."""

    def __init__(self, n, requests):
        self.n = n
        self.now = len(requests)
        self.keys_of = [(key, key) for key in range(n)]
        self.item_at = {}
        self.earlier = {}
        self.touches = [[] for _ in range(n)]
        for time, request in enumerate(requests, 1):
            item = request if isinstance(request, int) else self._item_of(request, time)
            self.item_at[time] = item
            self.earlier[time] = max(self.touches[item], default=0)
            self.touches[item].append(time)

    def _item_of(self, pair, time):
        """A new pair gets the next item, and touches the items of its two keys."""
        pair = tuple(sorted(pair))
        if pair not in self.keys_of[self.n :]:
            self.keys_of.append(pair)
            self.touches.append([])
            for key in pair:
                self.touches[key].append(time)
        return self.keys_of.index(pair, self.n)

    def _keys_at(self, time):
        return self.keys_of[self.item_at.get(time, 0)]

    def _times_of_key(self, key):
        """Twice for a request whose two ends are both this key, as those of a look-up are."""
        return [time for time in self.item_at for end in self._keys_at(time) if end == key]

    def _age(self, times):
        return min(self.now - max(times) + 1, NEVER // 2) if times else NEVER

    def _decayed(self, times, half_life):
        total = sum(0.5 ** ((self.now - time) / half_life) for time in times)
        return total / (1 - 0.5 ** ((self.now + 1) / half_life))

    def counts(self, item):
        half_lives = (2, 8, 32, 128, 512, 2048, 8192, 65536)
        return [self._decayed(self.touches[item], each) + SMALL for each in half_lives]

    def ages(self, item):
        times = self.touches[item]
        age = self._age(times)
        gap = (times[-1] - times[-2] if len(times) > 1 else 0) or NEVER
        earlier_gap = (times[-2] - times[-3] if len(times) > 2 else 0) or NEVER
        due_in = max(gap - age, 0) + 1
        seen = min(len(times), 8) + 0.25
        return [age, gap, earlier_gap, age / gap, due_in, self._age(times[:1]), seen]

    def followers(self, item):
        votes = {8: SMALL, 64: SMALL, 512: SMALL}
        for lag in range(min(8, self.now)):
            if then := self.earlier[self.now - lag]:
                for step in range(1, 513):
                    if self.item_at.get(then + lag + step) == item:
                        votes[min(band for band in votes if step <= band)] += 1 / (1 + lag)
        return list(votes.values())

    def ends(self, item):
        times = [self._times_of_key(key) for key in self.keys_of[item]]
        counts = [
            [self._decayed(each, half_life) / 2 + SMALL for each in times]
            for half_life in (16, 256, 4096, 65536)
        ]
        return [*map(max, counts), *map(min, counts), *sorted(map(self._age, times))]

    def neighbours(self, item):
        low, high = self.keys_of[item]
        numbers = []
        for radius in (1, 4, 16, 128):
            for keys in (range(low - radius, low), range(high + 1, high + 1 + radius)):
                times = [t for t in self.item_at for end in self._keys_at(t) if end in keys]
                numbers += [self._decayed(times, each) / 2 + SMALL for each in (16, 256, 4096)]
        return numbers

    def ranges(self, item):
        low, high = self.keys_of[item]
        numbers = []
        for size in (128, 512, 2048):
            below = range((low // size - 4) * size, low // size * size)
            above = range((high // size + 1) * size, (high // size + 5) * size)
            for keys in (below, above):
                times = [t for t in self.item_at for end in self._keys_at(t) if end in keys]
                numbers += [self._decayed(times, each) / 2 + SMALL for each in (128, 2048)]
        return numbers

    def position(self, item):
        low, high = self.keys_of[item]
        last = self._keys_at(self.now)[0]
        *_, newest = dict.fromkeys(key for time in self.item_at for key in self._keys_at(time))
        wrong_side = 2 * self.n
        return [
            low - last + 1 if low >= last else wrong_side,
            last - low + 1 if low <= last else wrong_side,
            low - newest if low > newest else wrong_side,
            self._age(self._times_of_key(max(low - 1, 0))),
            self._age(self._times_of_key(min(high + 1, self.n - 1))),
        ]

    def rates(self, item):
        def is_new(time):
            return not self.earlier[time]

        def log_age(time):
            return math.log2(NEVER if is_new(time) else time - self.earlier[time])

        def is_replay(time):
            then = self.earlier.get(time - 1)
            return bool(then) and self.item_at[then + 1] == self.item_at[time]

        def is_step(time):
            return abs(self._keys_at(time)[0] - self._keys_at(time - 1)[0]) == 1

        def running_mean(event, half_life):
            mean = 0
            for time in self.item_at:
                mean += max(1 - 0.5 ** (1 / half_life), 1 / time) * (event(time) - mean)
            return mean

        unseen = self.n - len({key for time in self.item_at for key in self._keys_at(time)})
        unseen_share = (running_mean(is_new, 2048) + 1e-4) / (unseen + 1 + self.n / 8)
        low, high = self.keys_of[item]
        means = [
            running_mean(event, half_life) + SMALL
            for event in (is_new, log_age, is_replay, is_step)
            for half_life in (8, 128, 2048)
        ]
        return [unseen_share, self.n, 1 + (item >= self.n), 1 + (low == high), *means]

    def matches(self, item):
        numbers = []
        for length in (3, 12):
            lag, distance = self._last_match(length)
            counts = dict.fromkeys((8, 64, 256, 1024, 4096), SMALL)
            agreement = 0
            if distance:
                then = self.now - distance
                for step in range(1, 4097):
                    if self.item_at[then + 1 + (step - 1) % distance] == item:
                        counts[min(band for band in counts if step <= band)] += 1
                backs = range(min(128, then))
                agreement = sum(self.item_at[self.now - b] == self.item_at[then - b] for b in backs)
            numbers += [*counts.values(), agreement + 1, lag + 1, distance + 1]
        return numbers

    def analogues(self, item):
        numbers = []
        for window in (16, 128):
            found = self._analogues(window)
            counts = dict.fromkeys((16, 128, 1024, "before"), SMALL)
            for score, lag in found:
                weight = score**2 / sum(each**2 for each, _ in found)
                then = self.now - lag
                for step in range(1, 1025):
                    if self.item_at[then + 1 + (step - 1) % lag] == item:
                        counts[min(band for band in (16, 128, 1024) if step <= band)] += weight
                before = [self.item_at.get(then - back) for back in range(window)]
                counts["before"] += weight * before.count(item)
            scores = [score for score, _ in found] or [0]
            numbers += [*counts.values(), max(scores) + SMALL, sum(scores) / 16 + SMALL]
        return numbers

    def _analogues(self, window):
        """The score and the lag of each."""
        votes = {}
        for age in range(min(window, self.now)):
            voter = self.now - age
            times = [t for t in range(voter, 0, -1) if self.item_at[t] == self.item_at[voter]][:13]
            for later, then in itertools.pairwise(times):
                gap = later - then
                weight = gap / (gap + 2 * window) / (1 + 4 * age / window)
                if voter - then >= window:
                    votes.setdefault((voter - then) // (window // 4), []).append(
                        (weight, voter - then)
                    )

        def total(place):
            return sum(weight for weight, _ in votes.get(place, []))

        def height(place):
            return total(place) + (total(place - 1) + total(place + 1)) / 2

        peaks = [place for place in votes if height(place - 1) < height(place) >= height(place + 1)]
        return [
            (height(place), round(sum(weight * lag for weight, lag in votes[place]) / total(place)))
            for place in sorted(peaks, key=height, reverse=True)[:16]
        ]

    def _last_match(self, length):
        """How long ago a run of this length last repeated an earlier one, and from how far back."""
        items = list(self.item_at.values())
        for end in range(self.now, max(self.now - 64, length), -1):
            for then in range(end - 1, length - 1, -1):
                if items[then - length : then] == items[end - length : end]:
                    return self.now - end, end - then
        return min(self.now, 64), 0
