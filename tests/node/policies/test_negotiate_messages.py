"""The code and the fields of `negotiate`'s messages."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from node.policies.negotiate.leader.link_budget import spreading_needed
from node.policies.negotiate.link.coding import decode, encode
from node.policies.negotiate.link.modes import Listening, Mode
from node.policies.negotiate.link.packing import bits_for, pack, unpack
from node.policies.negotiate.messages.orders import SHORTENINGS, SPEEDUPS, Grant, Order, OrderFormat
from node.policies.negotiate.messages.trial_report import pack_report, report_sizes, unpack_report


def frame_of(bits, spreading):
    return Mode(Listening.AT_HOME, spreading).frame([1 << bits], nodes=6)


@given(st.lists(st.integers(1, 5000), min_size=1, max_size=40), st.randoms())
def test_fields_come_back_and_fit_their_bits(sizes, random):
    values = [random.randrange(size) for size in sizes]
    payload = pack(values, sizes)
    assert list(unpack(payload, sizes)) == values
    assert payload.bit_length() <= bits_for(sizes)


@settings(max_examples=60)
@given(st.integers(1, 120), st.integers(0, 9), st.randoms())
def test_a_clean_message_is_read_at_every_length_and_spreading(bits, spreading, random):
    payload, frame = random.getrandbits(bits), frame_of(bits, spreading)
    assert decode(2.0 * encode(payload, frame) - 1, frame).payload == payload


def test_missed_and_flipped_symbols_are_mended():
    rng, frame = np.random.default_rng(1), frame_of(40, spreading=3)
    for payload in rng.integers(1 << 40, size=30).tolist():
        evidence = 2.0 * encode(payload, frame) - 1
        evidence[rng.choice(frame.symbols, 5)] *= -1
        evidence[rng.choice(frame.symbols, 30)] = 0
        assert decode(evidence, frame).payload == payload


def test_noise_and_silence_are_not_taken_for_a_message():
    rng, frame = np.random.default_rng(2), frame_of(10, spreading=2)
    assert decode(np.zeros(frame.symbols), frame) is None
    # The checksum alone would pass about four of these.
    assert not any(decode(rng.normal(size=frame.symbols), frame) for _ in range(1000))


@pytest.mark.parametrize(("off", "on"), [(0.8, 0.4), (0.4, 0.2), (0.6, 0.5)])
def test_the_spreading_that_the_leader_asks_for_is_enough(off, on):
    needed = spreading_needed(np.array([off]), np.array([on]), dispersion=0.055)
    mode, rng = Mode(Listening.AT_HOME, int(np.ceil(needed))), np.random.default_rng(3)
    frame = mode.frame([1 << 30], nodes=6)
    for payload in rng.integers(1 << 30, size=30).tolist():
        noise = rng.uniform(-0.18, 0.18, (mode.symbol_slots, frame.symbols)).mean(axis=0)
        rewards = np.where(encode(payload, frame), on, off) + noise
        assert decode(rewards.mean() - rewards, frame).payload == payload


@given(st.integers(1, 64), st.integers(0, 12), st.randoms())
def test_an_order_comes_back_as_it_was_given(channels, trials, random):
    handshake = Mode(Listening.HOPPING_LOADED, random.randrange(9))
    home, leader_home, *tried = (random.randrange(channels) for _ in range(trials + 2))
    mode = random.choice(handshake.successors())
    grant = Grant(home, leader_home, mode, random.random() < 0.5, random.choice(SPEEDUPS))
    shortening = random.randrange(SHORTENINGS) if trials else 0
    order = Order(grant, random.random() < 0.5, shortening, random.choice(SPEEDUPS), tuple(tried))
    format_ = OrderFormat(channels, handshake)
    assert format_.unpack_order(format_.pack_order(order), trials) == order
    assert sum(order.stays(5000)) == 5000
    assert min(order.stays(5000)) > 0


def test_a_longer_trial_is_reported_more_finely():
    sizes = report_sizes([1_000_000, 100, 5_000_000])
    long, short, _ = unpack_report(pack_report([0.4321] * 3, sizes), sizes)
    assert abs(long - 0.4321) < 2e-4 < abs(short - 0.4321) < 0.02


def test_a_trial_that_was_missed_is_not_reported_as_zero():
    sizes = report_sizes([5, 5, 100])
    missed, zero, one = unpack_report(pack_report([np.nan, 0, 1], sizes), sizes)
    assert np.isnan(missed)
    assert (zero, one) == (0, 1)
