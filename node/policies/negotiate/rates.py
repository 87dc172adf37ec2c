"""What the chair believes of the rates: a Gaussian process for each node.

A node's rate on a channel with n sharers is its rate alone over n, plus a term for n, plus a term
for each partner. How large those terms are at this site is judged from the reports. A *profile* is
a channel for each node.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]
Profiles = NDArray[np.int64]  # [profile][node]

_ALONE_MEAN, _NODE_DEVIATION, _CHANNEL_DEVIATION = 0.55, 0.2, 0.22
# Hypotheses on the size of the terms for the number of sharers, and of those for partners.
_TERM_VARIANCES = np.array(list(product((0.03, 0.1, 0.25), (0.0, 0.05, 0.15)))) ** 2
UNREPORTED = 1e6  # the variance of an observation that is missing


class Seats(NamedTuple):
    """Where each node sits in some profiles, by [node][profile]."""

    channel: Profiles
    sharers: Profiles
    partners: Floats  # by [node][profile][partner]; 1 for a partner
    share: Floats  # 1 / sharers, or 0 on an overloaded channel


class RateModel:
    def __init__(self, nodes: int, channels: int, max_sharing: int) -> None:
        self._shape = nodes, channels, max_sharing
        self._profiles: list[list[int]] = []
        self._rows: list[tuple[int, int | None]] = []  # a profile, less perhaps another
        self._values: list[Floats] = []
        self._variances: list[Floats] = []

    def add(
        self, profile: list[int], less: list[int] | None, values: Floats, variances: Floats
    ) -> None:
        """Each node's mean in `profile`, or by how much that exceeded its mean in `less`."""
        self._profiles += [p for p in (profile, less) if p and p not in self._profiles]
        index = self._profiles.index
        self._rows.append((index(profile), index(less) if less else None))
        self._values.append(values)
        self._variances.append(variances)

    def fit(self) -> None:
        self._seen = seen = self.seats(np.array(self._profiles))
        self._mix = mix = np.zeros((len(self._rows), len(self._profiles)))
        for row, (plus, minus) in enumerate(self._rows):
            mix[row, plus] = 1
            if minus is not None:
                mix[row, minus] = -1
        residuals = (np.transpose(self._values) - _ALONE_MEAN * seen.share @ mix.T)[..., None]
        noise = np.transpose(self._variances)[..., None] * np.eye(len(mix))
        alone, by_count, by_partner = (mix @ term @ mix.T for term in _terms(seen, seen))
        evidence = []
        for count, partner in _TERM_VARIANCES:
            root = np.linalg.cholesky(alone + count * by_count + partner * by_partner + noise)
            misfit = np.square(np.linalg.solve(root, residuals)).sum() / 2
            evidence.append(-misfit - np.log(np.diagonal(root, axis1=1, axis2=2)).sum())
        chances = np.exp(np.array(evidence) - max(evidence))
        self._term_variances = count, partner = chances @ _TERM_VARIANCES / chances.sum()
        root = np.linalg.cholesky(alone + count * by_count + partner * by_partner + noise)
        whiten = np.linalg.inv(root)
        self._whiten = np.swapaxes(whiten @ mix, 1, 2)  # by [node][profile seen][observation]
        self._weights = self._whiten @ (whiten @ residuals)

    def seats(self, profiles: Profiles) -> Seats:
        channel = profiles.T
        together = channel[:, :, None] == profiles
        sharers = together.sum(axis=2)
        partners = together * (1 - np.eye(len(channel)))[:, None, :]
        return Seats(channel, sharers, partners, (sharers <= self._shape[2]) / sharers)

    def means(self, profiles: Profiles) -> Floats:
        """The expected rates, by [node][profile]."""
        seats = self.seats(profiles)
        return self._means(seats, self._covariance(seats, self._seen))

    def gain_variances(self, profiles: Profiles, base: Profiles) -> Floats:
        """By [node][profile], the variance of what it would gain over the one profile `base`."""
        seats, home = self.seats(profiles), self.seats(base)
        prior = self._variance(seats) + self._variance(home)
        prior -= 2 * self._covariance(seats, home)[..., 0]
        cross = self._covariance(seats, self._seen) - self._covariance(home, self._seen)
        return np.asarray(np.maximum(prior - np.square(cross @ self._whiten).sum(axis=2), 0))

    def table(self) -> tuple[Floats, Floats]:
        """Means and deviations by [node][channel][sharers - 1], whoever the partners are."""
        nodes, channels, levels = self._shape
        channel, level = np.tile(np.indices((channels, levels)).reshape(2, 1, -1), (1, nodes, 1))
        partners = level[..., None] * (1 - np.eye(nodes))[:, None, :] / (nodes - 1)
        seats = Seats(channel, level + 1, partners, 1 / (level + 1))
        cross = self._covariance(seats, self._seen)
        variances = self._variance(seats) - np.square(cross @ self._whiten).sum(axis=2)
        deviations = np.sqrt(np.maximum(variances, 0))
        return self._means(seats, cross).reshape(self._shape), deviations.reshape(self._shape)

    def _means(self, seats: Seats, cross: Floats) -> Floats:
        return np.asarray(
            np.clip(_ALONE_MEAN * seats.share + (cross @ self._weights)[..., 0], 0, 1)
        )

    def _covariance(self, a: Seats, b: Seats) -> Floats:
        alone, by_count, by_partner = _terms(a, b)
        count, partner = self._term_variances
        return np.asarray(alone + count * by_count + partner * by_partner)

    def _variance(self, seats: Seats) -> Floats:
        """The prior variance, by [node][profile]."""
        nodes, count = seats.channel.shape
        channel, sharers, partners, share = seats
        column = nodes * count, 1
        each = Seats(
            channel.reshape(column),
            sharers.reshape(column),
            partners.reshape(*column, nodes),
            share.reshape(column),
        )
        return self._covariance(each, each).reshape(nodes, count)


def _terms(a: Seats, b: Seats) -> tuple[Floats, Floats, Floats]:
    """The three parts of the prior covariance, by [node][profile of a][profile of b]."""
    same_channel = a.channel[:, :, None] == b.channel[:, None, :]
    same_count = a.sharers[:, :, None] == b.sharers[:, None, :]
    alone = a.share[:, :, None] * b.share[:, None, :]
    alone = alone * (_NODE_DEVIATION**2 + _CHANNEL_DEVIATION**2 * same_channel)
    # Each further sharer matters less, and an overloaded channel earns 0 for certain.
    weight_a, weight_b = (np.sqrt(2 * each.share) * (each.sharers > 1) for each in (a, b))
    shared = weight_a[:, :, None] * weight_b[:, None, :]
    common = a.partners @ np.swapaxes(b.partners, 1, 2)
    same_group = same_count & (common == a.sharers[:, :, None] - 1)
    by_count = shared * (0.5 + same_count * same_channel)
    by_partner = shared * (common + same_group / 2) * (1 + same_channel / 2)
    return alone, by_count, by_partner
