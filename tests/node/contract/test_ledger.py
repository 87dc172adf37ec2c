import itertools

from hypothesis import given, settings
from hypothesis import strategies as st

from node.contract.ledger import Ledger
from node.contract.messages import outcome_of, wire_span
from node.playing.driver import Driver
from node.playing.logbook import Logbook
from node.playing.schedule import Schedule
from node.playing.stints import Stint
from node.policy import Dwell

END = 60
dwell = st.builds(Dwell, st.sampled_from([None, 0, 1, 2]), st.integers(1, 7), st.just("play"))
events = st.sampled_from(
    [*["ask", "take", "answer", "hear", "tick"] * 4, "lose", "echo", "restart", "forget", "change"]
)


def reward(slot):
    """A sum of these tells exactly which slots went into it."""
    return float(2 ** (slot % 40))


class World:
    """A node and a real-time back end, with a network that loses, repeats and delays."""

    def __init__(self, batches):
        self.batches = batches
        self.ledger, self.now, self.first = Ledger(END), 0, 0
        self.up, self.down, self.sent_on = [], [], {}
        self.replay([])

    def replay(self, rows):
        def plan():
            for batch in itertools.cycle(self.batches):  # noqa: UP028 (it is sent results)
                yield batch

        self.schedule = Schedule(iter([Stint(10**6, Driver(plan(), 0, 3))]), Logbook(), 3)
        self.rows = self.schedule.spans
        self.credit(wire_span(row.start, row.end, row.outcome) for row in rows)

    def credit(self, spans):
        for span in spans:
            if span[0] == self.schedule.slot and span[0] + span[1] <= self.schedule.step_end:
                self.schedule.settle(span[0] + span[1], outcome_of(span))
                if self.schedule.needs_decision:
                    self.schedule.decide()

    def ask(self):
        self.up.append((self.schedule.slot, self.schedule.request()))

    def take(self):
        if self.up:
            self.ledger.accept(*self.up.pop(0), self.now, self.first)

    def answer(self):
        self.ledger.close_span()
        self.down.append(list(self.ledger.unacknowledged))

    def hear(self):
        if self.down:
            self.credit(self.down.pop(0))

    def tick(self):
        if self.now < END:
            self.sent_on[self.now] = self.ledger.channel_at(self.now)
            self.ledger.settle(self.now, 1, (reward(self.now), 0.0, 0, 0, 0.0, None))
            self.now += 1

    def lose(self):
        self.up, self.down = self.up[1:], self.down[1:]

    def echo(self):
        self.up, self.down = self.up + self.up[:1], self.down + self.down[:1]

    def restart(self):
        self.ledger, self.first = Ledger(END), self.now

    def forget(self):
        """The node's host loses power, and the end of the journal with it."""
        self.down.clear()
        self.replay(self.rows[:-2])

    def change(self):
        """The node restarts, and its policy chooses other channels than it had asked for."""
        self.up.clear()
        self.down.clear()
        slot, rows = self.schedule.slot, self.rows
        self.batches = [
            [Dwell(((d.channel or 0) + 1) % 3, d.slots) for d in b] for b in self.batches
        ]
        self.replay([])
        self.schedule.slot, self.schedule.step_end = slot, slot + self.schedule.step[1]
        self.rows += rows
        self.forget = lambda: None  # the new policy could not replay the old one's journal
        self.ask()
        self.take()


@settings(max_examples=400)
@given(
    st.lists(st.lists(dwell, min_size=1, max_size=3), min_size=1, max_size=5),
    st.lists(events, min_size=30, max_size=200),
)
def test_every_slot_is_counted_once_and_never_credited_to_another(batches, happenings):
    world = World(batches)
    for event in happenings:
        getattr(world, event)()
    for _ in range(2 * END):  # the network heals
        while world.down:
            world.hear()
        world.ask()
        while world.up:
            world.take()
        world.tick()
        world.answer()
    slots = [slot for start, n, *_ in world.rows for slot in range(start, start + n)]
    assert slots == list(range(END))
    for start, n, channel, _, missed, total, *_ in world.rows:
        if channel is None or missed:
            assert total == 0
        else:
            assert total == sum(map(reward, range(start, start + n)))
            assert {world.sent_on[slot] for slot in range(start, start + n)} == {channel}


def test_a_late_dwell_misses_the_slots_gone_and_keeps_its_place():
    ledger = Ledger(END)
    ledger.accept(0, [(1, 10)], open_slot=4, first_slot=1)
    assert [ledger.channel_at(slot) for slot in (3, 4, 9, 10)] == [None, 1, 1, None]
    ledger.settle(4, 6, (3.0, 1.5, 0, 0, 0.0, None))
    assert [span[:4] for span in ledger.unacknowledged] == [
        (0, 1, "restart", 0.0),
        (1, 3, "late", 0.0),
        (4, 6, None, 3.0),
    ]


def test_slots_the_back_end_passed_over_are_missed():
    ledger = Ledger(END)
    ledger.accept(0, [(1, 3)], open_slot=0)
    ledger.settle(2, 1, (0.5, 0.25, 0, 0, 0.0, None))
    assert [span[:3] for span in ledger.unacknowledged] == [(0, 2, "backend-late"), (2, 1, None)]


def test_a_stop_cuts_the_dwell_in_play():
    ledger = Ledger(END)
    ledger.accept(0, [(1, 10), (0, 10)], open_slot=0)
    ledger.cut(5)
    assert [ledger.channel_at(slot) for slot in (4, 5, 12)] == [1, None, None]


def test_a_lost_node_costs_one_span_however_long_it_is_away():
    ledger = Ledger(10_000)
    ledger.accept(0, [(1, 10_000)], open_slot=0)
    for slot in range(10_000):
        ledger.settle(slot, 1, "node-lost")
    assert [span[:3] for span in ledger.unacknowledged] == [(0, 10_000, "node-lost")]
