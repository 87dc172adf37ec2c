"""Carries messages between the leader and each follower in turn.

The listener stays on a channel, the floor. The speaker joins it for a 1, which lowers the
listener's rate, and keeps away for a 0. Everyone else keeps out of the way and goes on earning.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from node.policies.negotiate.code import Frame, Integers, encode
from node.policies.negotiate.heard import Heard
from node.policies.negotiate.manner import Floor, Manner
from node.policies.negotiate.player import SIGNAL, Player
from node.policy import Dwell, Phase

_SILENT = -1


@dataclass(frozen=True)
class Message:
    payload: int
    frame: Frame
    listener_home: int = _SILENT  # needed only for talking at home


def talk(
    player: Player,
    manner: Manner,
    leader: int,
    *,
    upward: bool,
    symbols: int,
    messages: Mapping[int, Message],
    sweeps: int = 1,
) -> Phase[dict[int, Heard]]:
    """Every follower has a turn of `symbols`. Messages, and what was heard, are by follower.

    A floor that hops makes this many `sweeps` a turn, so that a short message meets every channel.
    """
    heard = {}
    for follower in range(player.nodes):
        if follower == leader:
            continue
        speaker, listener = (follower, leader) if upward else (leader, follower)
        message = messages.get(follower) if player.id == speaker else None
        if manner.floor is Floor.HOME:
            floor = np.full(symbols, message.listener_home if message else _SILENT)
            seats = np.full(symbols, player.channel)
        else:
            hops = min(sweeps * player.channels, symbols)
            floor = (np.arange(symbols) * hops // symbols + follower) % player.channels
            seats = _seats_around(floor, player, manner, speaker, listener)
        if player.id == listener:
            dwells = [Dwell(seat, manner.symbol_slots, SIGNAL) for seat in seats.tolist()]
            heard[follower] = Heard((yield from player.play(dwells)), seats)
            continue
        if message:
            _speak(seats, floor, encode(message.payload, message.frame))
        yield from player.play(_runs(seats, manner.symbol_slots))
    return heard


def _seats_around(
    floor: Integers, player: Player, manner: Manner, speaker: int, listener: int
) -> Integers:
    """Whoever does not belong on the floor gets a seat on the other channels, or is silent."""
    on_floor = [listener, *manner.companions(speaker, listener, player.nodes, player.max_sharing)]
    if player.id in on_floor:
        return floor.copy()
    rank = player.id - sum(node < player.id for node in (speaker, *on_floor))
    if player.id == speaker:
        rank = player.nodes - len(on_floor) - 1  # the last seat, which is the least missed
    others = player.channels - 1
    if rank >= others * player.max_sharing:
        return np.full(len(floor), _SILENT)
    return np.asarray((floor + 1 + rank % others) % player.channels)


def _speak(seats: Integers, floor: Integers, word: Integers) -> None:
    own, floor = seats[: len(word)], floor[: len(word)]
    own[:] = np.where(word, floor, np.where(own == floor, _SILENT, own))


def _runs(seats: Integers, symbol_slots: int) -> list[Dwell]:
    return [
        Dwell(None if seat == _SILENT else seat, symbol_slots * len(list(run)), SIGNAL)
        for seat, run in groupby(seats.tolist())
    ]
