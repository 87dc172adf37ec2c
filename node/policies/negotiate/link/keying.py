"""On-off keying, between the leader and each follower in turn.

The sender joins the receiver's channel for a 1, which lowers the receiver's rate, and keeps away
for a 0. Everyone else keeps out of the way and goes on earning.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from node.policies.negotiate.arrays import Integers
from node.policies.negotiate.link.coding import Frame, encode
from node.policies.negotiate.link.modes import Mode
from node.policies.negotiate.link.reception import Reception
from node.policies.negotiate.station import SIGNAL, Station
from node.policy import Dwell, Phase

_SILENT = -1


@dataclass(frozen=True)
class Message:
    payload: int
    frame: Frame
    receiver_home: int = _SILENT  # needed only where the receiver listens at home


def take_turns(
    station: Station,
    mode: Mode,
    leader: int,
    *,
    uplink: bool,
    symbols: int,
    messages: Mapping[int, Message],
    sweeps: int = 1,
) -> Phase[dict[int, Reception]]:
    """Every follower has a turn of `symbols`. Messages, and what was received, are by follower.

    A hopping receiver makes this many `sweeps` a turn, so that a short message meets every channel.
    """
    received = {}
    for follower in range(station.nodes):
        if follower == leader:
            continue
        sender, receiver = (follower, leader) if uplink else (leader, follower)
        message = messages.get(follower) if station.id == sender else None
        # The receiver's channel and this node's, symbol by symbol.
        if mode.at_home:
            target = np.full(symbols, message.receiver_home if message else _SILENT)
            own = np.full(symbols, station.channel)
        else:
            hops = min(sweeps * station.channels, symbols)
            target = (np.arange(symbols) * hops // symbols + follower) % station.channels
            own = _hops_beside(target, station, mode, sender, receiver)
        if station.id == receiver:
            dwells = [Dwell(channel, mode.symbol_slots, SIGNAL) for channel in own.tolist()]
            received[follower] = Reception((yield from station.play(dwells)), own)
            continue
        if message:
            _key(own, target, encode(message.payload, message.frame))
        yield from station.play(_merged_dwells(own, mode.symbol_slots))
    return received


def _hops_beside(
    target: Integers, station: Station, mode: Mode, sender: int, receiver: int
) -> Integers:
    """Whoever does not hop with the receiver gets a place on the other channels, or is silent."""
    hopping = [receiver, *mode.companions(sender, receiver, station.nodes, station.max_sharing)]
    if station.id in hopping:
        return target.copy()
    place = station.id - sum(node < station.id for node in (sender, *hopping))
    if station.id == sender:
        place = station.nodes - len(hopping) - 1  # the last, which is the least missed
    others = station.channels - 1
    if place >= others * station.max_sharing:
        return np.full(len(target), _SILENT)
    return np.asarray((target + 1 + place % others) % station.channels)


def _key(own: Integers, target: Integers, word: Integers) -> None:
    """Changes `own`. A sender that shares the receiver's channel anyway is silent for a 0."""
    own, target = own[: len(word)], target[: len(word)]
    own[:] = np.where(word, target, np.where(own == target, _SILENT, own))


def _merged_dwells(channels: Integers, symbol_slots: int) -> list[Dwell]:
    return [
        Dwell(None if channel == _SILENT else channel, symbol_slots * len(list(run)), SIGNAL)
        for channel, run in groupby(channels.tolist())
    ]
