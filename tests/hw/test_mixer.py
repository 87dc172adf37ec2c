"""The mixer's rules, with its socket and its beacon replaced by lists and constants."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hw.air.mixer import Mixer
from hw.modem.modulator import modulate
from hw.planning.grid import air_grid
from hw.radio.messages import Burst, Mixed, Receipt, Rewind, Want
from tests.hw.link_budget import air_plan

SILENCE = bytes(8)


class Air:
    def __init__(self, **air):
        self.plan = air_plan(2, air=air)
        self.sent, self.dropped, self._next = [], [], None
        server = SimpleNamespace(
            receive=lambda _: self._next,
            send=lambda _, message: self.sent.append(message),
            drop=self.dropped.append,
        )
        self._mixer = Mixer(self.plan, 1, server, SimpleNamespace(run="run"))

    def tell(self, message):
        self._next = b"peer", None, message
        self._mixer.turn()

    def burst(self, radio, slot, samples=None):
        samples = samples or modulate(self.plan.waveform, radio, slot, 2e5).tobytes()
        self.tell(Burst("run", radio, air_grid(self.plan).start(slot), samples))

    def want(self, radio, slot):
        self.tell(Want("run", radio, air_grid(self.plan).start(slot) - self.plan.tolerance))

    def window(self):
        [*_, mixed] = (message for message in self.sent if isinstance(message, Mixed))
        return np.frombuffer(mixed.samples, np.complex64)


def heard(first=None, second=None, radio=0, **air):
    air = Air(**air)
    air.burst(0, 0, first), air.burst(1, 0, second), air.want(radio, 0)
    return air.window()


def test_a_collision_is_the_sum_of_the_waveforms():
    noise = heard(SILENCE, SILENCE)
    assert heard() == pytest.approx(heard(SILENCE) + heard(None, SILENCE) - noise, abs=1e-6)


def test_each_path_has_its_own_gain_on_each_channel():
    gain_db = np.full((2, 2, 4), -60.0)
    gain_db[0, 1, 2] = -7.0  # from radio 0 to radio 1, on the channel at 200 kHz
    air = {"gain_db": gain_db.tolist(), "noise_db": -200.0}
    energies = [np.sum(np.abs(heard(None, SILENCE, radio, **air)) ** 2) for radio in (0, 1)]
    sent = np.sum(np.abs(modulate(Air().plan.waveform, 0, 0, 2e5)) ** 2)
    assert 10 * np.log10(energies / sent) == pytest.approx([-60, -7], abs=0.1)


def test_a_slot_waits_for_every_transmitter_and_their_order_changes_nothing():
    air = Air()
    air.want(0, 0), air.burst(1, 0), air.burst(1, 1)
    assert not air.sent
    air.burst(0, 0)
    assert [type(message) for message in air.sent] == [Receipt, Receipt, Mixed]
    assert np.array_equal(air.window(), heard())


@pytest.mark.parametrize("ahead", [101, 5000])
def test_a_slot_that_lacks_a_transmitter_is_not_made_up_but_asked_for_again(ahead):
    air = Air()
    air.burst(1, ahead), air.burst(0, 100), air.want(0, 100)
    assert air.sent == [Rewind("run", 100)]
    air.burst(1, 100)
    assert len(air.window()) == air.plan.window


RADIOS, TIMES = st.integers(0, 3), st.integers(0, 2**62 - 1) | st.integers(1_990_000, 2_050_000)
BURSTS = st.builds(Burst, st.just("run"), RADIOS, TIMES, st.binary(max_size=32))


@given(st.lists(BURSTS | st.builds(Want, st.just("run"), RADIOS, TIMES), max_size=12))
def test_no_message_crashes_it_or_puts_nan_on_the_air(messages):
    air = Air()
    for message in messages:
        air.tell(message)
    for mixed in (message for message in air.sent if isinstance(message, Mixed)):
        assert np.isfinite(np.frombuffer(mixed.samples, np.complex64)).all()
