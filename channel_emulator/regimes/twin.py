"""A site's digital twin: the regime that predicts any assignment from links alone and in pairs.

A link's load (1 / SINR) is that of its noise, plus that of each link that sends on its channel or
leaks into it. Each varies from slot to slot, so each has several levels, from the worst slots to
the best, and they are added level by level. That gives back whatever was measured alone and in
pairs. With more sharers it is exact for a link's own fading, and somewhat overstates theirs.

One sender's envelope is bounded, so below a threshold it spoils far fewer blocks than noise would.
That is its *relief*. A sum of senders has no such bound, so it counts by the cube of its share.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from channel_emulator.readers.site import Disturbance, Modem, Site
from channel_emulator.regime import SILENT, Flags, Floats, Integers
from channel_emulator.regimes.bursts import MeanReward, header_chance, mean_if_decoded
from node.errors import InputError

MAX_LOADS = 1 << 23  # nodes squared, times channels, places and levels
_LOADS_AT_ONCE = 1 << 19
_HEADER, _REWARD, _RELIEF = range(3)  # the kinds of load
_PLAIN = slice(_RELIEF)
_MOST_RELIEF_DB = 20  # beyond any survey; it keeps a difference of loads above rounding


class Twin:
    """Every array of loads ends in [kind][level]. The kinds are for the header and the reward.

    A third kind, if there is one, is the sum of each sender's relief times its load cubed.
    """

    means = None
    hears = None  # see `heard`

    def __init__(
        self,
        modem: Modem,
        noise: Floats,
        couplings: Floats,
        places: Integers,
        max_sharing: int,
        site: Site | None = None,
    ) -> None:
        """`noise` is by [link][channel], and `couplings` by [link][channel][sender][place].

        `places` is as `places_of` gives it. Only a twin with a `site` can be listened to.
        """
        self.modem, self.noise, self.couplings, self.places = modem, noise, couplings, places
        self.site, self.max_sharing = site, max_sharing  # N says only when an optimum may silence
        self.occupied = self.primary = np.broadcast_to(False, noise.shape[:2])

    @classmethod
    def of(cls, site: Site, modem: Modem, max_sharing: int, errors: float = 0.0) -> "Twin":
        """A site's twin. With `errors`, every disturbance is that many standard errors worse."""
        near = np.eye(site.channels, dtype=bool)
        for link in site.links:
            near[link.channel, [each.channel for each in link.couplings]] = True
        places, cells = places_of(near), (site.nodes, site.channels)
        kinds, levels = 2 + (modem.reward == "goodput"), len(site.links[0].alone.ratio_db)
        shape = *cells, site.nodes, int(places.max()) + 1, kinds, levels
        if np.prod(shape, dtype=float) > kinds * MAX_LOADS:
            raise InputError("the site has too many links and channels to replay; survey fewer")
        noise, couplings = np.zeros(cells + shape[-2:]), np.zeros(shape)
        for link in site.links:
            noise[link.node, link.channel, _PLAIN] = alone = _loads(link.alone, modem, errors)
            for each in link.couplings:
                place = places[link.channel, each.channel]
                loads = _loads(each, modem, errors)
                if modem.reward == "goodput":
                    loads = _with_relief(loads, each.block_loss_db, alone[_REWARD])
                couplings[link.node, link.channel, each.node, place] = loads
        return cls(modem, noise, couplings, places, max_sharing, site)

    def rates(self, profile: Sequence[int]) -> list[float]:
        loads = self._loads(np.array([profile]))[0]
        decoded, means = header_chance(self.modem, loads[:, _HEADER]), self._mean_if_decoded(loads)
        return [
            0.0 if channel == SILENT else MeanReward.of(self.modem, decoded[node], means[node])
            for node, channel in enumerate(profile)
        ]

    def rates_of(self, profiles: Integers) -> Floats:
        return self._for_each(profiles, self.mean_at)

    def squares_of(self, profiles: Integers) -> Floats:
        """As `rates_of`, for the mean of the reward's square."""
        return self._for_each(profiles, self._square_at)

    def mean_at(self, loads: Floats) -> Floats:
        """The mean reward under these loads."""
        decoded = header_chance(self.modem, loads[..., _HEADER, :])
        return np.asarray((decoded * self._mean_if_decoded(loads)).mean(axis=-1))

    def harm_by_sender(self) -> Floats:
        """How much each link disturbs all others: the sum of ln(1 + its load / their noise)."""
        added, noise = self.couplings[..., _PLAIN, :].sum(axis=3), self.noise[:, :, None, _PLAIN]
        return np.asarray(np.log1p(added / noise).sum(axis=(0, 1, 3, 4)))

    def loads_from(self, sender: int, channel: int) -> Floats:
        """The loads that a sender adds by sending on a channel, by [link][channel]."""
        channels = np.arange(len(self.places))
        return np.asarray(self.couplings[:, channels, sender, self.places[:, channel]])

    def heard(self, node: int, profile: Sequence[int]) -> tuple[Floats, Floats]:
        """By channel, the chance that a listener finds it busy, and the power that it finds."""
        idle, power = self._heard[node, None, None].copy()
        for sender, channel in enumerate(profile):
            if (added := self._heard.get((node, sender, channel))) is not None:
                idle *= added[0]
                power += added[1]
        return 1 - idle, power

    @cached_property
    def _heard(self) -> dict[tuple[int, int | None, int | None], Floats]:
        """By listener, sender and its channel: chances of idle, and powers. None is the noise."""
        assert self.site is not None
        heard: dict[tuple[int, int | None, int | None], Floats] = {}
        nothing = np.repeat([[1.0], [0.0]], self.site.channels, axis=1)
        for link in self.site.links:
            sources: list[tuple[int | None, int | None, float, float]]
            sources = [(None, None, link.busy, link.noise_db)]
            sources += [(each.node, each.channel, each.busy, each.power_db) for each in link.heard]
            for sender, channel, busy, power_db in sources:
                both = heard.setdefault((link.node, sender, channel), nothing.copy())
                both[:, link.channel] = 1 - busy, 10 ** (power_db / 10)
        return heard

    def _mean_if_decoded(self, loads: Floats) -> Floats:
        load = loads[..., _REWARD, :]
        if loads.shape[-2] > _RELIEF:
            load = load - loads[..., _RELIEF, :] / load**3
        return mean_if_decoded(self.modem, load)

    def _square_at(self, loads: Floats) -> Floats:
        mean = self._mean_if_decoded(loads)
        spread = mean * (1 - mean) / self.modem.blocks * (self.modem.reward == "goodput")
        decoded = header_chance(self.modem, loads[..., _HEADER, :])
        return np.asarray((decoded * (mean**2 + spread)).mean(axis=-1))

    def _for_each(self, profiles: Integers, figure_at: Callable[[Floats], Floats]) -> Floats:
        distinct, which = np.unique(profiles, axis=0, return_inverse=True)
        step = max(1, _LOADS_AT_ONCE // self.noise[:, 0].size)
        figures = np.empty(distinct.shape)
        for at in range(0, len(distinct), step):
            figures[at : at + step] = figure_at(self._loads(distinct[at : at + step]))
        return np.asarray(np.where(distinct == SILENT, 0.0, figures)[which.ravel()])

    def _loads(self, profiles: Integers) -> Floats:
        nodes = np.arange(profiles.shape[1])
        loads: Floats = self.noise[nodes, profiles]
        for sender in nodes:
            places = self.places[profiles, profiles[:, sender, None]]
            loads += self.couplings[nodes, profiles, sender, places]
        return loads


def places_of(near: Flags) -> Integers:
    """Numbers from 1 the few channels that reach each one, by [channel][sender's channel].

    All others, and SILENT in a last column, have place 0, where a coupling is nothing.
    """
    return np.pad(np.cumsum(near, axis=1, dtype=np.int64) * near, [(0, 0), (0, 1)])


def _loads(disturbance: Disturbance, modem: Modem, errors: float) -> Floats:
    header_db = disturbance.header_loss_db + errors * disturbance.header_error_db
    block_db = disturbance.block_loss_db + errors * disturbance.block_error_db
    losses_db = np.array([[header_db], [block_db if modem.reward == "goodput" else 0.0]])
    loads_db = losses_db + errors * disturbance.error_db - disturbance.ratio_db
    return np.asarray(10 ** (loads_db / 10))


def _with_relief(loads: Floats, block_loss_db: float, noise: Floats) -> Floats:
    """A sender's three kinds. Its relief is how much less it harms a block than its power would."""
    header, alone = loads
    in_a_crowd = alone * 10 ** (np.clip(-block_loss_db, 0, _MOST_RELIEF_DB) / 10)
    return np.array([header, in_a_crowd, (in_a_crowd - alone) * (noise + in_a_crowd) ** 3])
