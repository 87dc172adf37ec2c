"""What a listening node hears on the emulator, through a detector that may err."""

from collections.abc import Sequence

import numpy as np

from channel_emulator.model import SILENT, Regime
from channel_emulator.regimes.twin import Twin
from channel_emulator.timeline import Scaled
from node.contract.network import stream_seed
from node.contract.span import Tally


class Listening:
    def __init__(self, seed: int, false_alarm: float, missed_detection: float) -> None:
        self._seed = seed
        self._chance_of_busy = np.array([false_alarm, 1 - missed_detection])  # if idle; if occupied
        self._errs = bool(false_alarm or missed_detection)
        self._rngs: dict[int, np.random.Generator] = {}

    def tally(self, node: int, regime: Regime, profile: Sequence[int], slots: int) -> Tally:
        base = regime.timeline.base if isinstance(regime, Scaled) else regime
        if isinstance(base, Twin):
            return self._on_twin(node, base, regime, profile, slots)
        occupied, hears = regime.occupied[node].astype(np.intp), regime.hears
        for sender, channel in enumerate(profile):
            if channel != SILENT and (hears is None or hears[node, sender, channel]):
                occupied[channel] = 1
        if not self._errs:
            busy = occupied * slots
        else:
            busy = self._rng(node).binomial(slots, self._chance_of_busy[occupied])
        return 0.0, 0.0, 0, 0, 0.0, {"busy": busy.astype(float).tolist()}

    def _on_twin(
        self, node: int, twin: Twin, regime: Regime, profile: Sequence[int], slots: int
    ) -> Tally:
        found, power = twin.heard(node, profile)
        chances = np.interp(np.maximum(found, regime.occupied[node]), [0, 1], self._chance_of_busy)
        readings = {"busy": self._rng(node).binomial(slots, chances).astype(float).tolist()}
        if regime is twin:  # jammers and primary users have no stated power
            readings["power"] = (power * slots).tolist()
        return 0.0, 0.0, 0, 0, 0.0, readings

    def _rng(self, node: int) -> np.random.Generator:
        if node not in self._rngs:
            self._rngs[node] = np.random.default_rng(stream_seed(self._seed, "detector", node))
        return self._rngs[node]
