"""Every radio and the air between them in one process, for virtual time on one host.

The samples and the results are those of separate radios and a mixer, which spend most of their
time handing samples from process to process, and waking with cold caches.
"""

import gc
import logging
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from hw.air.flowgraph import SlotFlowgraph
from hw.planning.plan import RadioPlan
from hw.radio.account import SPAN_SLOTS, Account, SlotResult
from hw.radio.capture import open_capture
from hw.radio.messages import radio_role
from hw.radio.meter import Meter
from hw.radio.role import keep_freed_memory, needed
from node.contract.follower import Follower, Membership
from node.contract.messages import Choice
from node.contract.service import Service

log = logging.getLogger(__name__)

_IDLE_S = 0.1


def run_ensemble(
    plan: RadioPlan, seed: int, membership: Membership, endpoint: str, *, slots: int, captures: Path
) -> None:
    """Play the mixer's role, which `membership` names, and every radio's. Nodes call `endpoint`."""
    keep_freed_memory()
    with ExitStack() as stack:
        roles = [membership.role, *map(radio_role, range(plan.radios))]
        followers = [Follower(membership._replace(role=role)) for role in roles]
        service = Service(
            endpoint,
            None,
            followers[0],
            nodes=range(plan.links),
            channels=plan.channels,
            slots=slots,
        )
        stack.enter_context(service)
        meters = {
            radio: Meter(plan, radio, stack.enter_context(open_capture(plan, radio, captures)))
            for radio in sorted(set(plan.receivers))
        }
        air = stack.enter_context(closing(SlotFlowgraph(plan, seed, meters)))
        gc.freeze()
        for follower in followers:
            stack.enter_context(follower).ready()
        for follower in followers:
            stack.callback(follower.leave)  # all at once, since each takes a moment
        followers[0].wait_for_start()
        ensemble = _Ensemble(plan, service, air.play)
        while needed(followers[0]):
            if ensemble.turn():
                for follower in followers:
                    follower.finish()


class _Ensemble:
    """Plays a slot as soon as every node has chosen for it."""

    def __init__(
        self,
        plan: RadioPlan,
        service: Service,
        play: Callable[[int, Sequence[Choice]], list[SlotResult]],
    ) -> None:
        self._service = service
        self._play = play
        self._ledgers = list(service.ledgers.values())
        self._accounts = [
            Account(plan, link, ledger, partial(self._tell, link))
            for link, ledger in service.ledgers.items()
        ]
        self._unheard = set(service.ledgers)

    def turn(self) -> bool:
        """Play a slot or wait for a node. Says whether every slot has been played."""
        service, ledgers = self._service, self._ledgers
        service.obey_stop()
        finished, slot = all(each.slot >= each.end for each in ledgers), ledgers[0].slot
        if not (finished or self._unheard) and any(each.slot != slot for each in ledgers):
            self._go_back()
        elif self._unheard or not all(each.queue and not each.backlogged for each in ledgers):
            service.report()
            self._serve(_IDLE_S)
        else:
            results = self._play(slot, [each.choice_at(slot) for each in ledgers])
            for account, result in zip(self._accounts, results, strict=True):
                account.enter(result)
            while (slot + 1) % SPAN_SLOTS == 0 and self._serve(0):
                pass  # nodes in long dwells get their spans in answer to their heartbeats
        return finished

    def _serve(self, timeout_s: float) -> bool:
        if request := self._service.receive(timeout_s):
            self._service.accept(request)
            self._unheard.discard(request.node)
        return request is not None

    def _go_back(self) -> None:
        """After a restart nodes are at different slots. Those ahead repeat their dwells."""
        slot = min(each.acknowledged for each in self._ledgers)
        for ledger in self._ledgers:
            if ledger.slot != slot:
                ledger.begin_at(slot)
        self._service.repeats = True

    def _tell(self, link: int, text: str) -> None:
        log.warning("%s", text)
        self._service.note(link, text)
