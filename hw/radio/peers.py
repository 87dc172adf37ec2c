"""A radio's sockets to other radios: to its link's receiver, and to radio 0 for the PPS grid."""

from collections.abc import Callable, Mapping
from functools import partial

from hw.planning.plan import RadioPlan
from hw.radio.loop import Loop
from hw.radio.messages import Heard, Listen, Mark, Sense, Sensed, When, radio_role
from node.contract.follower import Follower
from node.contract.keys import Keys
from node.contract.messages import BadFrameError, Decoder
from node.contract.sockets import Client, Server

Question = Listen | Sense | When
Answer = Heard | Sensed | Mark
Reply = Callable[[Answer], None]


class Peers:
    """Each radio also reaches itself through this, so its own receiver is no special case."""

    def __init__(
        self,
        plan: RadioPlan,
        radio: int,
        follower: Follower,
        listen: str,
        endpoints: Mapping[int, str],
        keys: Keys | None,
    ) -> None:
        self._plan = plan
        self._radio = radio
        self._follower = follower
        self._server: Server[Question] | None = None
        if any(radio in plan.peers_of(other) for other in range(plan.radios)):
            self._server = Server(listen, Decoder(Listen, Sense, When), keys)
        self._clients = {
            peer: Client[Answer](
                endpoints[peer], Decoder(Heard, Sensed, Mark), keys, radio_role(peer)
            )
            for peer in plan.peers_of(radio)
        }

    def attach(
        self,
        loop: Loop,
        asked: Callable[[Question, Reply], None],
        marked: Callable[[Mark], None],
        heard: Callable[[Heard | Sensed], None] | None,
    ) -> None:
        """Begin to take messages. `heard` is None on a radio that only receives."""
        self._asked, self._marked, self._heard = asked, marked, heard
        if self._server is not None:
            loop.watch(self._server.socket, partial(self._serve, self._server))
        for peer, client in self._clients.items():
            loop.watch(client.socket, partial(self._receive, peer))

    def announce(self, slot: int, channel: int | None) -> None:
        """Tell this radio's receiver of a burst, or with no channel that the node is listening."""
        about = self._follower.run, self._radio, slot
        question = Sense(*about) if channel is None else Listen(*about, channel)
        self._ask(self._plan.receivers[self._radio], question)

    def ask_for_mark(self) -> None:
        self._ask(0, When(self._follower.run))

    def close(self) -> None:
        for client in self._clients.values():
            client.close()
        if self._server is not None:
            self._server.close()

    def _ask(self, peer: int, question: Question) -> None:
        if peer == self._radio:
            self._asked(question, partial(self._take, peer))
        else:
            self._clients[peer].send(question)

    def _receive(self, peer: int) -> None:
        answer = self._clients[peer].receive(0)
        if answer is not None and answer.run == self._follower.run:
            self._take(peer, answer)

    def _take(self, peer: int, answer: Answer) -> None:
        """Each kind of answer is believed from one radio only."""
        if isinstance(answer, Mark):
            if peer == 0:
                self._marked(answer)
        elif self._heard is not None and peer == self._plan.receivers[self._radio]:
            self._heard(answer)

    def _serve(self, server: Server[Question]) -> None:
        if received := server.receive(0):
            caller, role, question = received
            if problem := self._problem(role, question):
                server.drop(BadFrameError(problem))
            else:
                self._asked(question, partial(server.send, caller))

    def _problem(self, role: str | None, question: Question) -> str | None:
        if question.run != self._follower.run:
            return "it belongs to another run"
        if isinstance(question, When):
            return None if self._radio == 0 else "only radio 0 gives the grid"
        link = question.link
        if link >= self._plan.links or self._plan.receivers[link] != self._radio:
            return f"link {link} is not received here"
        if role not in (None, radio_role(link)):
            return f"the key of {role} spoke for link {link}"
        if isinstance(question, Listen) and question.channel >= self._plan.channels:
            return f"there is no channel {question.channel}"
        return None
