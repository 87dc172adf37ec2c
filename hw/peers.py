"""The old name of `Plan.peers_of`."""

from hw.plan import Plan

servers_of = Plan.peers_of
