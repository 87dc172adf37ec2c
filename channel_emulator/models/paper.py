"""The random systems of Magesh and Veeravalli's simulations."""

from typing import Literal

import numpy as np

from channel_emulator.model import ChannelModel, Context, Steady
from channel_emulator.models.base import DrawnChannel
from channel_emulator.regime import Floats
from channel_emulator.regimes.means_table import MeansTable
from node.contract.network import Network, stream_seed


class PaperChannel(DrawnChannel):
    """The random systems of Magesh and Veeravalli. A node's mean alone is uniform on [0.2, 0.95].
    Among n sharers it is that, plus an offset uniform on [-0.1, 0.1], over n. The paper has at most
    two.
    """

    model: Literal["paper"]

    def undisturbed(self, context: Context) -> ChannelModel:
        return Steady(MeansTable(draw_means(context.network, self.seed_for(context))))


def draw_means(network: Network, seed: int) -> Floats:
    rng = np.random.default_rng(stream_seed(seed, "system"))
    alone = 0.2 + 0.75 * rng.random((network.nodes, network.channels, 1))
    offsets = 0.2 * rng.random((network.nodes, network.channels, network.max_sharing)) - 0.1
    offsets[:, :, 0] = 0
    return np.asarray((alone + offsets) / np.arange(1, network.max_sharing + 1))
