"""The codes, the search and the beliefs of `negotiate`, each alone."""

from itertools import product
from math import prod

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from airslot.scoring.optimum.assignment import total_rate
from node.policies.negotiate import coding, room
from node.policies.negotiate.rates import RateModel
from node.policies.negotiate.search import candidates
from node.policies.negotiate.station import survey_channels


def heard(dwells, channel, width, rng, *, alone=0.8, shared=0.4):
    """What a listener measures in each place, with one packet a slot."""
    means = np.concatenate([[shared if d.channel == channel else alone] * d.slots for d in dwells])
    totals = (
        (rng.random(len(means)) < means).reshape(coding.CHIPS, coding.POSITIONS, 1, width).sum(3)
    )
    return np.stack([np.full_like(totals, width), totals], axis=3).astype(float)


@given(st.lists(st.integers(1, 3000), min_size=1, max_size=12), st.randoms())
def test_any_fields_survive_being_cut_into_words(sizes, random):
    fields, word_sizes = [random.randrange(size) for size in sizes], coding.word_sizes(prod(sizes))
    words = coding.unpack(coding.pack(fields, sizes), word_sizes)
    assert max(words) < coding.WORDS
    assert coding.unpack(coding.pack(words, word_sizes), sizes) == fields


@given(st.lists(st.integers(1, 3000), min_size=1, max_size=12), st.randoms())
def test_any_fields_survive_a_room(sizes, random):
    fields = [random.randrange(size) for size in sizes]
    assert room.decode(room.encode(fields, sizes), sizes) == fields


def test_a_room_refuses_silence_a_jam_and_nearly_every_wrong_bit():
    sizes = 6, 6, 6, 6
    messages = np.array([room.encode(fields, sizes) for fields in product(range(6), repeat=4)])
    length = messages.shape[1]
    assert room.decode([0] * length, sizes) is room.decode([1] * length, sizes) is None
    garbled = (messages[:, None] ^ np.eye(length, dtype=int)).reshape(-1, length)
    assert np.mean([room.decode(bits, sizes) is not None for bits in garbled.tolist()]) < 0.005


def test_two_words_share_at_most_two_pulses():
    pulsed = np.zeros((coding.WORDS, coding.PLACES))
    np.put_along_axis(pulsed, coding.places(slice(None), 3), 1, axis=1)
    assert (pulsed @ pulsed.T - coding.CHIPS * np.eye(coding.WORDS)).max() == 2


def test_one_word_reaches_eleven_channels_through_packet_loss_and_missed_places():
    rng = np.random.default_rng(1)
    dwells = coding.encode(777, range(11), 11, 32, 32)
    for channel in range(11):
        sums = heard(dwells, channel, 32, rng)
        sums[channel % coding.CHIPS] = 0
        guess = coding.decode(sums, channel, coding.WORDS, 1.0)
        assert (guess.word, guess.evidence > 8) == (777, True)


def test_neither_silence_nor_three_stray_dips_is_a_word():
    rng = np.random.default_rng(2)
    silence = coding.encode(0, [], 1, 8, 8)
    guesses = [coding.decode(heard(silence, 0, 8, rng), 0, coding.WORDS, 1.0) for _ in range(300)]
    assert max(guess.evidence for guess in guesses) < 8
    sums = heard(silence, 0, 8, rng, alone=1)
    sums[[0, 2, 3], [4, 4, 9], 0, 1] = 0
    assert not coding.decode(sums, 0, coding.WORDS, 0.01).complete


@pytest.mark.parametrize(("nodes", "channels"), [(1, 3), (5, 5), (7, 3), (24, 16)])
def test_a_survey_shows_each_node_every_channel_and_crowds_none(nodes, channels):
    steps = np.array(survey_channels(nodes, channels))
    assert (np.arange(channels) == np.sort(steps, axis=0).T).all()
    assert max(np.bincount(step).max() for step in steps) == -(-nodes // channels)


def test_five_tours_bring_every_pair_of_six_nodes_together():
    steps = np.array(survey_channels(6, 3, tours=5))
    assert (steps[:, :, None] == steps[:, None, :]).any(axis=0).all()


@pytest.mark.parametrize("shape", [(4, 4, 1), (5, 3, 2), (4, 2, 3), (3, 4, 2)])
def test_with_every_profile_measured_the_search_offers_the_optimum(shape):
    rng = np.random.default_rng(3)
    nodes, channels, levels = shape
    table = rng.random(shape) / np.arange(1, levels + 1)
    profiles = np.array(list(product(range(channels), repeat=nodes)))
    rates, padded = RateModel(*shape), np.pad(table, ((0, 0), (0, 0), (0, nodes)))
    for profile in rng.permutation(profiles)[:100]:
        means = padded[range(nodes), profile, np.bincount(profile)[profile] - 1]
        rates.add(profile.tolist(), None, means, np.full(nodes, 1e-6))
    rates.fit()
    pool = candidates(rates, profiles[:1], rng)
    chosen = pool[rates.means(pool).sum(axis=0).argmax()]
    best = max(total_rate(table, profile.tolist()) for profile in profiles)
    assert total_rate(table, chosen.tolist()) == pytest.approx(best)
