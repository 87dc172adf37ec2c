"""The radio's event loop. All state lives in its thread; the flowgraph's threads post to it."""

import os
from collections import deque
from collections.abc import Callable
from typing import Any

import zmq

from node.contract.follower import Follower

_PRIORITY = 10


def ask_for_priority() -> bool:
    """Put this thread, and those it starts, ahead of ordinary programs if that is allowed."""
    try:
        os.sched_setscheduler(0, os.SCHED_RR, os.sched_param(_PRIORITY))
    except PermissionError:
        return False
    return True


def needed(follower: Follower) -> bool:
    """Radios and the mixer serve each other, so each stays until the whole run has ended."""
    follower.check()
    return follower.stage != "over" and not (follower.stage == "stopping" and follower.lost)


class Loop:
    def __init__(self) -> None:
        self._posted: deque[tuple[Callable[..., None], tuple[Any, ...]]] = deque()
        self._bell = os.eventfd(0, os.EFD_NONBLOCK)
        self._poller = zmq.Poller()
        self._handlers: dict[Any, Callable[[], None]] = {}
        self.watch(self._bell, self._run_posted)

    def watch(self, socket: "zmq.Socket[bytes] | int", handler: Callable[[], None]) -> None:
        self._poller.register(socket, zmq.POLLIN)
        self._handlers[socket] = handler

    def post(self, function: Callable[..., None], *arguments: Any) -> None:
        """Have the loop call `function`. Any thread may."""
        self._posted.append((function, arguments))
        os.eventfd_write(self._bell, 1)

    def turn(self, timeout_s: float) -> None:
        for socket, _ in self._poller.poll(max(0, int(timeout_s * 1000 + 0.999))):
            self._handlers[socket]()

    def close(self) -> None:
        os.close(self._bell)

    def _run_posted(self) -> None:
        os.eventfd_read(self._bell)
        while self._posted:
            function, arguments = self._posted.popleft()
            function(*arguments)
