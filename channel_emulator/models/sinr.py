"""Links on a plane. A node's mean is the chance that its SINR clears a threshold.

With Rayleigh fading on every path, mean powers S (signal), W (noise) and I (interferers), and a
threshold T, that chance is exp(-T W / S) times 1 / (1 + T I / S) for each interferer.
"""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from channel_emulator.model import ChannelModel, Context, Steady
from channel_emulator.models.base import DrawnChannel
from channel_emulator.models.shapes import check_length, one_each
from channel_emulator.notes import cached_with_notes, note
from channel_emulator.regime import Flags, Floats
from channel_emulator.regimes.pairwise import MAX_GROUPS, Pairwise, count_groups
from node.contract.network import Network, stream_seed
from node.errors import InputError
from node.validation import Decibels

_MOST_UNUSED_PATHS = 1 << 27  # the first release needed over 4 GB for more
_note_once = cached_with_notes(note)

Position = Annotated[
    list[Annotated[float, Field(ge=-1e7, le=1e7)]], Field(min_length=2, max_length=2)
]


class SinrChannel(DrawnChannel):
    """Links on a plane, with path loss, shadowing and Rayleigh fading, so it matters who shares. A
    mean is the chance that a packet's SINR clears a threshold. Set `max_sharing` to `nodes` for no
    sharp limit on sharing.

    Every path has a log-distance loss, a fixed log-normal shadow, a further fixed log-normal gain
    on each channel, and fading from packet to packet. Distant links share a channel almost for
    free, and close ones ruin it. Use `noise = "bernoulli"` for one packet a slot.

    The optimum weighs every group of up to N nodes on every channel. Groups times channels may
    number 4,194,304, which allows 128 nodes on 64 channels with N = 2, or 18 nodes on 16 with any
    N.
    """

    model: Literal["sinr"]
    transmitters_m: list[Position] | None = Field(
        default=None, description="One `[x, y]` a node. By default, drawn."
    )
    receivers_m: list[Position] | None = Field(
        default=None, description="The same; it needs `transmitters_m`."
    )
    area_side_m: float = Field(
        default=60.0, gt=0, le=1e7, description="Transmitters are drawn in a square of this side."
    )
    link_m: float = Field(
        default=25.0, gt=0, le=1e7, description="Drawn links are half this to this long."
    )
    power_dbm: Decibels | list[Decibels] = Field(
        default=0.0, description="Transmit power: one number, or one a node."
    )
    noise_dbm: Decibels | list[Decibels] = Field(
        default=-90.0, description="Noise power: one number, or one a channel."
    )
    threshold_db: Decibels = Field(default=6.0, description="The SINR that a packet needs.")
    loss_at_1m_db: Decibels = Field(default=40.0, description="The path loss at 1 m or less.")
    path_loss_exponent: float = Field(
        default=3.0, ge=0, le=10, description="How fast loss grows with distance."
    )
    shadowing_db: float = Field(
        default=3.0, ge=0, le=30, description="The standard deviation of a path's shadow."
    )
    selectivity_db: float = Field(
        default=4.0, ge=0, le=30, description="That of its gain from channel to channel."
    )
    sensing_threshold_dbm: Decibels | None = Field(
        default=None,
        description="A listener hears senders whose mean power at its transmitter reaches this. "
        "By default, `noise_dbm`.",
    )

    every_path: bool | None = Field(
        default=None,
        description="With N = 1 and over 2^27 paths (K^2 M), only the links' own are drawn. True "
        "draws all, slowly, for the system that the first release drew.",
    )

    def skips_paths(self, network: Network) -> bool:
        paths = network.nodes**2 * network.channels
        return network.max_sharing == 1 and paths > _MOST_UNUSED_PATHS and not self.every_path

    def undisturbed(self, context: Context) -> ChannelModel:
        network = context.network
        if count_groups(network.nodes, network.max_sharing) * network.channels > MAX_GROUPS:
            raise InputError(
                "network.max_sharing: the optimum of sinr weighs every group of sharers on every "
                f"channel, and here they pass the limit of {MAX_GROUPS:,}; "
                "lower max_sharing or nodes"
            )
        if self.transmitters_m is None and self.receivers_m is not None:
            raise InputError("channel.transmitters_m: missing; add it, or remove receivers_m")
        seed, nodes = self.seed_for(context), network.nodes
        rng = np.random.default_rng(stream_seed(seed, "system"))
        senders, receivers = self._ends_m(network, rng)
        noise_dbm = np.array(one_each("channel.noise_dbm", self.noise_dbm, network, "channels"))
        power_dbm = np.array(one_each("channel.power_dbm", self.power_dbm, network, "nodes"))
        shape = nodes, nodes, network.channels
        mean_dbm = self._mean_dbm(senders, receivers, power_dbm, rng)
        # With N = 1 no sharer earns anything, and a full array could take 8 GB.
        kept = np.ones(shape) if network.max_sharing > 1 else np.broadcast_to(1.0, shape)
        if self.skips_paths(network):
            own_dbm = self._by_channel_dbm(np.diag(mean_dbm), network.channels, rng)
            if self.every_path is None:
                _note_once(
                    "at this size a seed draws another system than in the first release; set "
                    "channel.every_path to true for that one, or to false to keep this"
                )
        else:
            own_dbm = np.empty((nodes, network.channels))
            for node in range(nodes):
                received_dbm = self._by_channel_dbm(mean_dbm[node], network.channels, rng)
                own_dbm[node] = received_dbm[node]
                if network.max_sharing > 1:
                    bearable_dbm = own_dbm[node] - self.threshold_db  # S / T, by channel
                    kept[node] = 1 / (1 + _ratio(received_dbm - bearable_dbm))
                    kept[node, node] = 1
        alone = np.exp(-_ratio(noise_dbm - (own_dbm - self.threshold_db)))

        def find_hears() -> Flags:
            """`Regime.hears`. A node listens at its transmitter, so senders can be hidden."""
            rng = np.random.default_rng(stream_seed(seed, "sensing paths"))
            least_dbm = self.sensing_threshold_dbm
            hears = np.empty(shape, dtype=bool)
            for node, mean_dbm in enumerate(self._mean_dbm(senders, senders, power_dbm, rng)):
                received_dbm = self._by_channel_dbm(mean_dbm, network.channels, rng)
                hears[node] = received_dbm >= (noise_dbm if least_dbm is None else least_dbm)
                hears[node, node] = False
            return hears

        return Steady(Pairwise(alone, kept, network.max_sharing, find_hears))

    def _ends_m(self, network: Network, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The positions of the transmitters, and of the receivers."""
        nodes = network.nodes
        drawn = self.area_side_m * rng.random((nodes, 2))
        angle, length = 2 * np.pi * rng.random(nodes), self.link_m * rng.uniform(0.5, 1, nodes)
        offsets = length[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
        senders = _positions("channel.transmitters_m", self.transmitters_m, drawn, network)
        receivers = _positions("channel.receivers_m", self.receivers_m, senders + offsets, network)
        return senders, receivers

    def _mean_dbm(
        self, senders: Floats, receivers: Floats, power_dbm: Floats, rng: np.random.Generator
    ) -> Floats:
        """The power over each path, by [receiver][sender]."""
        distance_m = np.maximum(1, np.linalg.norm(receivers[:, None] - senders, axis=2))
        loss_db = self.loss_at_1m_db + 10 * self.path_loss_exponent * np.log10(distance_m)
        loss_db += self.shadowing_db * rng.standard_normal(loss_db.shape)
        return np.asarray(power_dbm - loss_db)

    def _by_channel_dbm(self, mean_dbm: Floats, channels: int, rng: np.random.Generator) -> Floats:
        """The power over some paths, by [path][channel]."""
        gains_db = self.selectivity_db * rng.standard_normal((len(mean_dbm), channels))
        return np.asarray(mean_dbm[:, None] + gains_db)


def _positions(
    key: str, given: list[list[float]] | None, drawn: Floats, network: Network
) -> Floats:
    if given is None:
        return drawn
    check_length(key, given, network, "nodes", "give one [x, y] a node")
    return np.array(given, dtype=np.float64)


def _ratio(decibels: Floats) -> Floats:
    return np.asarray(10 ** (np.minimum(decibels, 300) / 10))
