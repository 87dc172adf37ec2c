"""Yardsticks that see more than a node may. They are not decentralised, and only simulate."""

from collections.abc import Callable

from channel_emulator.model import ChannelModel, Context
from node.policy import Plan

World = tuple[Context, ChannelModel]

# Each takes the world and its own parameters, and returns one plan a node.
REFERENCES: dict[str, Callable[..., list[Plan]]] = {}
