"""A radio's sockets to other radios: to its link's receiver, and to radio 0 for the PPS grid."""

from collections.abc import Callable, Mapping
from functools import partial

from hw.loop import Loop
from hw.messages import Heard, Listen, Mark, When, radio_role
from hw.plan import Plan
from node.contract.keys import Keys
from node.contract.messages import BadFrameError, Decoder
from node.contract.sockets import Client, Server

Reply = Callable[[Heard | Mark], None]


def servers_of(plan: Plan, radio: int) -> set[int]:
    """The other radios that `radio` connects to."""
    servers = {plan.receivers[radio]} if radio < plan.links else set()
    if plan.timing in ("pps", "gpsdo"):
        servers.add(0)
    return servers - {radio}


def serves_peers(plan: Plan, radio: int) -> bool:
    return any(radio in servers_of(plan, other) for other in range(plan.radios))


class Peers:
    """Each radio also reaches itself through this, so its own receiver is no special case."""

    def __init__(
        self,
        plan: Plan,
        radio: int,
        loop: Loop,
        *,
        listen: str,
        endpoints: Mapping[int, str],
        keys: Keys | None,
        asked: Callable[[Listen | When, Reply], None],
        answered: Reply,
    ) -> None:
        self._plan = plan
        self._radio = radio
        self._asked = asked
        self._answered = answered
        self.server: Server[Listen | When] | None = None
        self._clients: dict[int, Client[Heard | Mark]] = {}
        if serves_peers(plan, radio):
            self.server = Server(listen, Decoder(Listen, When), keys)
            loop.watch(self.server.socket, partial(self._serve, self.server))
        for other in servers_of(plan, radio):
            decoder = Decoder[Heard | Mark](Heard, Mark)
            self._clients[other] = Client(endpoints[other], decoder, keys, radio_role(other))
            loop.watch(self._clients[other].socket, partial(self._receive, other))

    def ask(self, radio: int, question: Listen | When) -> None:
        if radio == self._radio:
            self._asked(question, self._answered)
        else:
            self._clients[radio].send(question)

    def close(self) -> None:
        for client in self._clients.values():
            client.close()
        if self.server is not None:
            self.server.close()

    def _serve(self, server: Server[Listen | When]) -> None:
        if received := server.receive(0):
            peer, role, question = received
            if problem := self._problem(role, question):
                server.drop(BadFrameError(problem))
            else:
                self._asked(question, partial(server.send, peer))

    def _receive(self, other: int) -> None:
        answer = self._clients[other].receive(0)
        if answer is None:
            return
        receiver = self._plan.receivers[self._radio] if self._radio < self._plan.links else None
        if other == (0 if isinstance(answer, Mark) else receiver):
            self._answered(answer)

    def _problem(self, role: str | None, question: Listen | When) -> str | None:
        if isinstance(question, When):
            return None if self._radio == 0 else "only radio 0 gives the grid"
        link = question.link
        if link >= self._plan.links or self._plan.receivers[link] != self._radio:
            return f"link {link} is not received here"
        if role not in (None, radio_role(link)):
            return f"the key of {role} spoke for link {link}"
        if question.channel >= len(self._plan.offsets_hz):
            return f"there is no channel {question.channel}"
        return None
