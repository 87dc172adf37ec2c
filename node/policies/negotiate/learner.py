"""What a node plays when it is not talking. It needs no other node to do anything.

Its *home* is the channel that was agreed, or else the one with the best long-run index. Memory is
long on purpose: nodes that forget at every change evict each other without end. So a change first
only sends a node to a channel that seems free, and is believed once it has lasted. And a node that
shares a good channel gives way in time to take a poor one, as a second sharer adds little.
"""

from collections import deque
from dataclasses import dataclass, field
from math import inf, log, sqrt

from node.policies._indices import klucb
from node.policies.negotiate.rewards import LEAST_DISPERSION, Recent, Sample, expected_excess
from node.policy import Dwell, Node, Result

_SCARCITY_ENVY = 0.04  # with no channel to spare, some node has probably had to make way
_HELD_SLOTS = 64  # a node has to stay this long to have, or to take, a channel
_CONFIRM_SLOTS, _AGREED_CONFIRM_SLOTS = 256, 1024  # that a change must last, early in a run
_GIVE_WAY_SLOTS = 8192  # it gives way only so soon; later, probably no channel is free
_LOOK_GROWTH, _LOST_LOOK_GROWTH = 4, 1 / 8  # a wait between looks, over the time without a change


@dataclass(slots=True)
class _Channel:
    changed: int  # when `recent` began
    surveyed: Sample = field(default_factory=Sample)  # with the nodes spread evenly
    usual: Sample = field(default_factory=Sample)  # since the last change that lasted
    recent: Recent = field(default_factory=Recent)
    lost: bool = False  # it went bad while it was home
    next_look: float = inf
    contested_slots: int = 0  # spent on it while it seemed shared, and another seemed free


class Learner:
    def __init__(
        self, node: Node, tolerance: float, watch_slots: int, scan_interval_slots: int | None
    ) -> None:
        self._rng, self._tolerance, self._watch_slots = node.rng, tolerance, watch_slots
        self._scan_interval_slots = scan_interval_slots or inf
        self._first_slot = node.first_slot
        self._sharers = -(-node.nodes // node.channels)  # a channel, if spread evenly
        self._may_give_way = self._sharers == 1 and node.max_sharing > 1
        self._scarce = node.nodes >= node.channels
        self._channels = [_Channel(node.first_slot) for _ in range(node.channels)]
        # It explores less than kl-UCB where channels are scarce, as a visit costs their owners.
        load = min(1.5 * node.nodes / node.channels, 1)
        self._exploration = 1 - (0.6 if node.max_sharing == 1 else 0.25) * load**2
        self._look: tuple[int, Sample] | None = None  # another channel that it is sampling
        self._visit = 0, 0  # the channel on which it is staying, and since when
        self._spread = self._most_spread = 0.1  # sums of squares, whose ratio is `dispersion`
        self._confirm_backoff = 1.0
        self._restarted = -inf
        self._survey_stale = node.first_slot > 0  # its survey may say nothing of what it could have
        self._recoveries = deque([-inf] * 2, maxlen=2)  # when lost channels last recovered
        self.home = self._arrived = 0
        self.dispersion = 1.0
        self.agreed = self._keep_home = False
        self._earlier_survey: list[Sample] = []
        self.dead: dict[int, float] = {}  # old means of channels that the last survey found dead

    @property
    def rate(self) -> float:
        return self._channels[self.home].usual.mean

    @property
    def clear_rate(self) -> float:
        """Its rate between outages."""
        return self._channels[self.home].usual.clear_mean(self.dispersion)

    @property
    def home_went_bad(self) -> bool:
        home = self._channels[self.home]
        return home.lost and home.recent.mean < 0.7 * home.usual.mean

    @property
    def crowded(self) -> bool:
        """Whether it seems to share its home."""
        surveyed = self._channels[self.home].surveyed.mean
        return self._sharers > 1 or self._survey_stale or self.rate < 0.75 * surveyed

    def pooled_rate(self, slots: float, mean: float) -> float:
        """The `mean` of a visit to its home, refined by its recent rewards if those are alike."""
        recent = self._channels[self.home].recent
        if abs(recent.mean - mean) > 1.25 * sqrt(self.dispersion / slots):
            return mean
        return (recent.total + slots * mean) / (recent.slots + slots)

    def calm_slots(self, slot: int) -> int:
        """For how long it has had the same home, with the same rate."""
        return slot - max(self._arrived, self._channels[self.home].changed)

    def home_flickers(self, slot: int) -> bool:
        """Whether its home comes and goes, so that it would be a poor chair."""
        return slot - self._recoveries[0] < min((slot - self._first_slot) * 0.6, 8192)

    def envy(self) -> float:
        """What it might gain a slot, if the others made way."""
        if self.agreed:
            return 0.0
        if self._survey_stale or self._sharers > 1:
            return 1 - self.rate
        gains = [_SCARCITY_ENVY if self._scarce else 0.0]
        for number, channel in enumerate(self._channels):
            low, high = (channel.surveyed.bound(sign, self.dispersion) for sign in (-1, 1))
            gain, error = (low + high) / 2 - self.rate, (high - low) / 2
            gains.append(gain - 3 * error if number == self.home else expected_excess(gain, error))
        return min(max(gains), (1 - self.rate) / 2)

    def take_survey(self, samples: list[Sample]) -> None:
        """A channel that has gone dead may be in a passing outage, so its old mean stays once."""
        self._earlier_survey = [channel.surveyed for channel in self._channels]
        for number, (channel, new) in enumerate(zip(self._channels, samples, strict=True)):
            if new.total or number in self.dead or channel.surveyed.mean <= 0.2:
                self.dead.pop(number, None)
                channel.surveyed = Sample(new.slots, new.slots * new.clear_mean(self.dispersion))
            else:
                self.dead[number] = channel.surveyed.mean

    def forget_survey(self) -> None:
        for channel, earlier in zip(self._channels, self._earlier_survey, strict=False):
            channel.surveyed = earlier

    def move(self, home: int, slot: int, *, keep_home: bool) -> None:
        """Take an agreed home. Others may have moved too, so it forgets all but the survey.

        With `keep_home` it leaves only if its home goes bad: where partners matter, a channel can
        look free to a node that would ruin it for its owner.
        """
        wait = min(_LOOK_GROWTH * (slot - self._first_slot), self._scan_interval_slots)
        for number, old in enumerate(self._channels):
            new = self._channels[number] = _Channel(slot, old.surveyed, next_look=slot + wait)
            if number != home:
                new.usual.add(2, 2 * self._joined_rate(old))
                if old.lost:
                    new.lost, new.changed, new.next_look = True, old.changed, old.next_look
        self.home, self._arrived, self._look = home, slot, None
        self.agreed, self._survey_stale, self._keep_home = True, False, keep_home

    def observe(self, number: int, result: Result, slot: int) -> None:
        """Learn from a dwell that ended at `slot`."""
        channel, slots, total = self._channels[number], result.measured, result.total
        if self._look and self._look[0] == number:
            self._look[1].add(slots or 1, total)
        if slots:
            channel.usual.add(slots, total, result.zeros)
            if change := channel.recent.observe(slots, total, self.dispersion, self._tolerance):
                self._note_change(number, change, slot)
            elif slots > 1:
                self._spread += result.squares - total * total / slots
                self._most_spread += total - total * total / slots
                self.dispersion = min(max(self._spread / self._most_spread, LEAST_DISPERSION), 1.0)
            self._believe_if_lasting(number, slot)
            if slot - self._first_slot < _GIVE_WAY_SLOTS and self._could_give_way(channel):
                channel.contested_slots += slots
        steady = slot - channel.changed
        wait = _LOST_LOOK_GROWTH * steady + 8 if channel.lost else _LOOK_GROWTH * steady + 256
        channel.next_look = slot + min(wait, self._scan_interval_slots)

    def _seems_shared(self, channel: _Channel) -> bool:
        alone, now = channel.surveyed, channel.recent
        return (
            self._may_give_way
            and 0.25 * alone.mean < now.mean < 0.7 * alone.mean
            and now.bound(1, self.dispersion) < alone.bound(-1, self.dispersion)
        )

    def _could_give_way(self, channel: _Channel) -> bool:
        others = (each for each in self._channels if each is not channel)
        return self._seems_shared(channel) and any(
            each.usual.mean > max(0.6 * each.surveyed.mean, 0.1) for each in others
        )

    def _weight(self, channel: _Channel) -> float:
        """The share of a channel's rewards that counts. It falls while a contest lasts.

        It falls slowly, so that of two sharers the one with the better way out goes first.
        """
        slots = channel.contested_slots
        if not (slots and self._seems_shared(channel)):
            return 1
        return 1 - 0.8 * slots / (slots + 400 + 1500 * self.dispersion)

    def _note_change(self, number: int, sign: int, slot: int) -> None:
        channel = self._channels[number]
        if sign > 0:
            if channel.lost and slot - channel.changed > _HELD_SLOTS:  # longer than a visitor stays
                self._recoveries.append(slot)
            channel.lost = False
        elif number == self.home and channel.usual.slots > _HELD_SLOTS:
            channel.lost = True
            for other in self._channels:
                if other.surveyed.bound(1, self.dispersion) > channel.recent.mean:
                    other.next_look = slot
        channel.changed = slot

    def _believe_if_lasting(self, number: int, slot: int) -> None:
        channel = self._channels[number]
        least = _AGREED_CONFIRM_SLOTS if self.agreed else _CONFIRM_SLOTS
        confirm_slots = self._confirm_backoff * (least + 12 * sqrt(slot - self._first_slot))
        usual, recent = channel.usual, channel.recent
        if slot - channel.changed < confirm_slots:
            return
        if self.agreed and number != self.home:
            if recent.slots < _HELD_SLOTS or self._best_free() != number:
                return
            self.agreed, self._survey_stale = False, True
        low, high = (recent.bound(sign, self.dispersion) for sign in (-3, 3))
        if max(usual.mean - high, low - usual.mean) > max(self._tolerance * usual.mean, 0.005):
            if (number == self.home) == (high < usual.mean):  # home is worse, or another is better
                self.agreed, self._survey_stale = False, True
            channel.usual = Sample(recent.slots, recent.total)
            soon = slot - self._restarted < 8 * confirm_slots
            self._confirm_backoff = 2 * self._confirm_backoff if soon else 1.0
            self._restarted = slot

    def choose(self, slot: int, *, still: bool = False) -> Dwell:
        """The next dwell. A node that must keep `still` stays at home, unless that went bad."""
        if still and not self.home_went_bad:
            return self._stay(self.home, slot, inf)
        only_free = self.agreed or (self.home_went_bad and not self._scarce)  # if any can be
        best = self._best_free() if only_free else self._best_index(slot)
        leader = self._channels[best]
        to_beat = max(leader.recent.mean, 0 if only_free else leader.usual.mean)
        if self._look:
            number, sample = self._look
            seen = self._weight(self._channels[number]) * sample.mean
            if number != best and seen > max(to_beat, only_free * self._free_rate(number)):
                if sample.slots < 16 + 128 * self.dispersion:
                    return Dwell(number, 1 + int(sample.slots) // 4, "explore")
                if not only_free:  # it is better now, whatever it was
                    self._channels[number].usual = sample
            self._look = None
        due, number = min(
            ((each.next_look, n) for n, each in enumerate(self._channels) if n != best),
            default=(inf, best),
        )
        if to_beat * (1 + self._tolerance) > 1:  # nothing could be much better
            due = inf
        if due <= slot and self._rng.random() < 0.5:  # by chance, or nodes would look together
            self._look = number, Sample()
            return Dwell(number, 1, "explore")
        return self._stay(best, slot, due)

    def _stay(self, number: int, slot: int, due: float) -> Dwell:
        """A dwell on this channel. It ends on a multiple of its length, which simulates faster."""
        channel = self._channels[number]
        known = channel.usual.slots
        most = min(known / 8, 8 + (slot - channel.changed) / 32, max(due - slot, 8))
        if number != self._visit[0]:
            self._visit = number, slot
        if number != self.home:  # somebody may have taken it since the last visit
            most = min(most, slot - self._visit[1])
        slots = 1 << max(int(most), 1 + (known > 8)).bit_length() - 1
        phase = "exploit" if number == self.home else "explore"
        return Dwell(number, min(slots - slot % slots, self._watch_slots), phase)

    def _best_index(self, slot: int) -> int:
        dispersion, usuals = self.dispersion + 0.01, [each.usual for each in self._channels]
        level = self._exploration * log(2 + slot - self._first_slot)
        weights = [self._weight(each) for each in self._channels]
        # Chance breaks ties, and parts two nodes whose histories are the same.
        jitters = (self._rng.random(len(usuals)) / (1 + slot - self._first_slot)).tolist()
        indices = [
            klucb(usual.mean, level * dispersion / usual.slots) if usual.slots else 1
            for usual in usuals
        ]
        scores = [i * w + jitter for i, w, jitter in zip(indices, weights, jitters, strict=True)]
        best = self.home if usuals[self.home].mean == 1 else scores.index(max(scores))
        there, here = (weights[n] * usuals[n].bound(-1, dispersion) for n in (best, self.home))
        if there > here:
            self.home, self._arrived = best, slot
        return best

    def _joined_rate(self, channel: _Channel) -> float:
        """About what it would earn as one more sharer."""
        return channel.surveyed.mean * self._sharers / (self._sharers + 1)

    def _free_rate(self, number: int) -> float:
        """The rate above which a channel seems free; higher if it agreed to earn nothing."""
        margin = 2.2 if self.agreed and self.rate < 0.02 else 1.5
        return 0.0 if number == self.home else margin * self._joined_rate(self._channels[number])

    def _best_free(self) -> int:
        """Its home, or a better channel that seems free. Sharing may drive an owner elsewhere."""
        if self._keep_home and self.agreed and not self.home_went_bad:
            return self.home
        home = self._channels[self.home].recent
        best, to_beat = self.home, home.bound(1, self.dispersion) * (1 + self._tolerance)
        for number, channel in enumerate(self._channels):
            if channel.recent.mean > to_beat:
                sure = channel.recent.bound(-2, self.dispersion)
                if sure > max(to_beat, self._free_rate(number)):
                    best, to_beat = number, sure
        return best
