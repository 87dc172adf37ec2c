"""Makes a site's twin from the slots of a survey in which at most two links sent.

A load is 1 / SINR, so the loads of noise and of interferers add. A loss is how much more than white
noise a load harms decoding, in dB. It is estimated on a grid, from which bursts decoded.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from airslot.record import Record
from airslot.scoring.truth import modem_of, radio_plan, surveyed_keys
from airslot.scoring.windows import LISTENING, MEASURED, Window
from channel_emulator.model import SILENT
from channel_emulator.readers.site import (
    Coupling,
    Disturbance,
    Modem,
    SenderHeard,
    Site,
    SurveyedLink,
)
from channel_emulator.regime import Floats
from channel_emulator.regimes.bursts import USUAL_LOSS_DB, block_chance, header_chance
from node.errors import RunError

LEVELS = 10
_SIGNIFICANT = (
    3.0  # standard errors; a smaller coupling is left out, as many would add up to a bias
)
_SHARERS_LEAST_DB = 0.5  # a sharer's is kept from here on, even where fading hides it in the noise
_NEGLIGIBLE = 1e-10  # of a load
_LOSSES_DB = np.linspace(-6, 6, 121)
# The prior's standard deviations. A pair's is wide: two links' fixed codes may match well or badly.
_NOISE_SD_DB, _PAIR_SD_DB, _CHANNEL_SD_DB = 0.3, 1.6, 0.4

LinkChannel = tuple[int, int]  # a node and a channel


class _Bursts(NamedTuple):
    """A link's slots on one channel, alone or beside one other sender."""

    slot: Floats
    sinr_db: Floats
    earned: Floats  # 1 if the reward was above zero
    delivered: Floats  # blocks

    @property
    def loads(self) -> Floats:
        """1 / SINR in each of the equal shares of the slots, the worst first."""
        shares = np.sort(self.sinr_db).repeat(LEVELS).reshape(LEVELS, -1)
        return np.asarray(10 ** (-shares.mean(axis=1) / 10))

    @property
    def error_db(self) -> float:
        """Of the mean SINR. Visits are the independent samples, so it includes drift."""
        visit = np.cumsum(np.diff(self.slot, prepend=-2) > 1) - 1
        deviations, visits = self.sinr_db - self.sinr_db.mean(), int(visit[-1]) + 1
        by_visit = (np.bincount(visit, deviations) ** 2).sum() * visits / max(1, visits - 1)
        return math.sqrt(max(by_visit, (deviations**2).sum())) / len(deviations)

    @property
    def correlation(self) -> float:
        deviations, next_to = self.sinr_db - self.sinr_db.mean(), np.diff(self.slot) == 1
        if not next_to.any() or not deviations.any():
            return 0.0
        alike = 1 - np.mean(np.diff(deviations)[next_to] ** 2) / (2 * deviations.var())
        return float(np.clip(alike, 0, 0.99))


class _Samples:
    """Single slots' readings, by the link and channel and by the one other sender, or None."""

    def __init__(self) -> None:
        self.bursts: dict[tuple[LinkChannel, LinkChannel | None], list[Any]] = defaultdict(list)
        self.listened: dict[tuple[int, LinkChannel | None], list[Any]] = defaultdict(list)

    def add(self, window: Window) -> None:
        spans = window.ended
        rows = np.searchsorted(window.edges, spans.end) - 1
        usable = (spans.end - spans.start == 1) & ~window.in_doubt[rows] & (spans.share == 1)
        for at in np.flatnonzero(usable & np.isin(spans.state, [MEASURED, LISTENING])).tolist():
            node, readings, on_air = int(spans.node[at]), spans.readings[at], window.on_air
            profile = enumerate(on_air[rows[at]].tolist())
            others = [cell for cell in profile if cell[0] != node and cell[1] != SILENT]
            if not readings or len(others) > 1:
                continue
            other = others[0] if others else None
            if "sinr_db" in readings:
                burst = readings["sinr_db"], spans.total[at] > 0, readings["delivered_packets"]
                self.bursts[(node, int(spans.channel[at])), other].append((spans.start[at], *burst))
            elif "power" in readings:
                self.listened[node, other].append((readings["busy"], readings["power"]))


def fit_site(record: Record, near: Sequence[Sequence[int]]) -> Site:
    """The twin of a survey. `near` lists the pairs of channels whose leakage was measured."""
    settings, samples = record.experiment.settings, _Samples()
    record.score(0, [samples.add])
    plan, network = radio_plan(record.experiment, record.backend), settings.network
    fit = _Fit(samples, modem_of(plan), record)
    reach = [{channel} for channel in range(network.channels)]
    for first, second in near:
        reach[first].add(second)
        reach[second].add(first)
    links = []
    for cell in product(range(network.nodes), range(network.channels)):
        node, channel = cell
        others = [c for c in product(range(network.nodes), sorted(reach[channel])) if c[0] != node]
        alone, (busy, power, _) = fit.bursts(cell, None), fit.listened(cell, None)
        link = SurveyedLink(
            node=node,
            channel=channel,
            signal_db=round(fit.signal_db(cell) - 10 * math.log10(plan.waveform.spreading), 2),
            noise_db=_decibels(power),
            busy=round(busy, 4),
            correlation=round(alone.correlation, 2),
            alone=fit.noise(cell),
            couplings=[each for other in others if (each := fit.coupling(cell, other))],
            heard=[heard for other in others if (heard := fit.heard(cell, other))],
        )
        links.append(link)
    return Site(
        name=settings.name,
        backend=record.backend,
        nodes=network.nodes,
        channels=network.channels,
        radio=surveyed_keys(plan),
        modem=fit.modem,
        links=links,
    )


class _Fit:
    def __init__(self, samples: _Samples, modem: Modem, record: Record) -> None:
        self.modem, self._record = modem, record
        self._bursts = {key: _Bursts(*np.array(rows).T) for key, rows in samples.bursts.items()}
        self._listened = samples.listened
        # The evidence for each loss, by [header or block][loss]. Noise has one loss for the site.
        alone = [each for (_, other), each in self._bursts.items() if other is None]
        evidence = sum((self._evidence(b, np.zeros((2, 1)), b.loads) for b in alone), np.zeros(1))
        self._noise_loss = _posterior(evidence, USUAL_LOSS_DB, _NOISE_SD_DB)

    def bursts(self, cell: LinkChannel, other: LinkChannel | None) -> _Bursts:
        if (cell, other) not in self._bursts:
            raise self._never(f"was never measured on channel {cell[1]}", cell, other)
        return self._bursts[cell, other]

    def listened(self, cell: LinkChannel, other: LinkChannel | None) -> tuple[float, float, float]:
        """The share of slots that were busy, the mean power, and its standard error."""
        if not (rows := self._listened.get((cell[0], other))):
            raise self._never("never listened", cell, other)
        busy, power = np.array(rows)[:, :, cell[1]].T
        return float(busy.mean()), float(power.mean()), float(power.std()) / math.sqrt(len(rows))

    def signal_db(self, cell: LinkChannel) -> float:
        """The signal after despreading, measured beside the loudest interferer that it survives.

        That interferer drowns the noise which the burst itself adds.
        """
        nodes, estimates = self._record.experiment.settings.network.nodes, []
        for other in [None, *((node, cell[1]) for node in range(nodes) if node != cell[0])]:
            sinr_db = float(self.bursts(cell, other).sinr_db.mean())
            if other is None or sinr_db > 0:
                estimates.append((_decibels(self.listened(cell, other)[1]), sinr_db))
        return sum(max(estimates))

    def noise(self, cell: LinkChannel) -> Disturbance:
        alone = self.bursts(cell, None)
        return Disturbance(**_fields(alone.loads, alone.error_db, self._noise_loss))

    def coupling(self, cell: LinkChannel, other: LinkChannel) -> Coupling | None:
        alone, both = self.bursts(cell, None), self.bursts(cell, other)
        drop_db = float(alone.sinr_db.mean() - both.sinr_db.mean())
        least_db = _SIGNIFICANT * math.hypot(alone.error_db, both.error_db)
        if drop_db <= (min(least_db, _SHARERS_LEAST_DB) if other[1] == cell[1] else least_db):
            return None
        kept = 10 ** (-drop_db / 10)  # the noise's share of the load
        error = (10 ** (math.hypot(both.error_db, kept * alone.error_db) / 10) - 1) / (1 - kept)
        loss = self._pair_loss(cell, other) if other[1] == cell[1] else self._noise_loss
        fields = _fields(_added(alone, both), 10 * math.log10(1 + error), loss)
        return Coupling(node=other[0], channel=other[1], **fields)

    def heard(self, cell: LinkChannel, other: LinkChannel) -> SenderHeard | None:
        quiet_busy, quiet_power, quiet_error = self.listened(cell, None)
        busy, power, error = self.listened(cell, other)
        if power - quiet_power <= _SIGNIFICANT * math.hypot(error, quiet_error):
            return None
        added = round((busy - quiet_busy) / (1 - quiet_busy), 4) if busy > quiet_busy else 0.0
        power_db = _decibels(power - quiet_power)
        return SenderHeard(node=other[0], channel=other[1], busy=added, power_db=power_db)

    def _pair_loss(self, cell: LinkChannel, other: LinkChannel) -> Floats:
        """The same two codes meet on every channel, so the other channels are evidence too."""
        evidence, blur = np.zeros((2, len(_LOSSES_DB))), _gaussian(_LOSSES_DB, _CHANNEL_SD_DB)
        for channel in range(self._record.experiment.settings.network.channels):
            there = cell[0], channel
            alone, both = self.bursts(there, None), self.bursts(there, (other[0], channel))
            noise = alone.loads * 10 ** (self._noise_loss[0][:, None] / 10)
            own = self._evidence(both, noise, _added(alone, both))
            if channel != cell[1]:
                own = np.log(np.exp(own - own.max(axis=1, keepdims=True)) @ blur + 1e-300)
            evidence += own
        return _posterior(evidence, USUAL_LOSS_DB, _PAIR_SD_DB)

    def _evidence(self, bursts: _Bursts, noise: Floats, loads: Floats) -> Floats:
        """The log likelihood of what was decoded, for each loss on `loads`."""
        tried = noise[:, None] + 10 ** (_LOSSES_DB[:, None] / 10) * loads
        sent, decoded = len(bursts.slot), float(bursts.earned.sum())
        delivered, blocks = float(bursts.delivered.sum()), self.modem.blocks
        headers = _log_likelihood(header_chance(self.modem, tried[0]), decoded, sent)
        if self.modem.reward == "goodput":  # a zero does not tell whether the header decoded
            headers[:] = 0
        # Lost headers are put down to the header's own loss, or the twin would count them twice.
        header_db = _posterior(headers, USUAL_LOSS_DB, _PAIR_SD_DB)[0, 0]
        through = header_chance(self.modem, noise[0] + 10 ** (header_db / 10) * loads)
        passed = through * block_chance(self.modem, tried[1])
        return np.array([headers, _log_likelihood(passed, delivered, sent * blocks)])

    def _never(self, what: str, cell: LinkChannel, other: LinkChannel | None) -> RunError:
        others = "all were silent" if other is None else "node {} sent on {}".format(*other)
        return RunError(
            f"{self._record.path}: there is no site.json, as node {cell[0]} {what} while "
            f"{others}; mend the missed slots that `airslot report` shows, or survey with more "
            "--rounds"
        )


def _added(alone: _Bursts, both: _Bursts) -> Floats:
    return np.maximum(both.loads - alone.loads, _NEGLIGIBLE)


def _log_likelihood(chances: Floats, successes: float, trials: int) -> Floats:
    chance = np.clip(chances.mean(axis=-1), 1e-3, 1 - 1e-3)  # one stray burst proves nothing
    return np.asarray(successes * np.log(chance) + (trials - successes) * np.log1p(-chance))


def _gaussian(centres_db: Floats, width_db: float) -> Floats:
    return np.asarray(np.exp(-0.5 * ((_LOSSES_DB - centres_db[:, None]) / width_db) ** 2))


def _posterior(evidence: Floats, expected_db: float, sd_db: float) -> Floats:
    """The losses' means and then their standard errors, each for the header and for a block."""
    logs = np.zeros((2, 1)) + evidence - 0.5 * ((_LOSSES_DB - expected_db) / sd_db) ** 2
    weights = np.exp(logs - logs.max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    means = weights @ _LOSSES_DB
    return np.array([means, np.sqrt((weights * (_LOSSES_DB - means[:, None]) ** 2).sum(axis=1))])


def _fields(loads: Floats, error_db: float, loss: Floats) -> dict[str, Any]:
    (header_db, block_db), (header_error_db, block_error_db) = loss.round(2).tolist()
    return {
        "ratio_db": [-_decibels(load) + 0.0 for load in loads.tolist()],
        "error_db": round(min(error_db, 100.0), 3),
        "header_loss_db": header_db,
        "header_error_db": header_error_db,
        "block_loss_db": block_db,
        "block_error_db": block_error_db,
    }


def _decibels(ratio: float) -> float:
    return round(10 * math.log10(max(ratio, 1e-20)), 2)
