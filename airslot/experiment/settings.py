"""The keys of an experiment file: its top level, the policy tables and `[[group]]`."""

from typing import Annotated, Any

from pydantic import (
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from channel_emulator.models import AnyChannel
from hw.planning.settings import RadioSettings
from node.contract.network import MAX_NODES, Network, Timing
from node.playing.presence import Presence
from node.validation import Table

MAX_SLOTS = 10**11


class PolicyTable(Table):
    """A policy and its parameters. The key `label` sets what tables and legends call it; otherwise
    its variants are named by the parameters that differ.

    Every key but `name` is checked against the policy's own signature.
    """

    model_config = ConfigDict(extra="allow")

    name: str = Field(
        min_length=1,
        description='A bundled policy, `"file.py:function"`, `"file.py:Class"` or '
        '`"package.module:Class"`.',
    )

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(self.model_extra or {})

    @model_serializer(mode="wrap")
    def _keeping_none(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """From Python, None is a parameter's value. Without it, the default would play."""
        nones = {key: value for key, value in self.parameters.items() if value is None}
        return {**dump(self), **nones}


class Group(Presence):
    """Nodes with a policy of their own, or that come and go. A node is in at most one group. While
    absent it sends nothing, misses nothing and is charged no regret. Each arrival starts its policy
    afresh, and nobody is told who is present.

    In a trial, groups start afresh with each turn, their slots count from the start of the turn,
    and all policies in a block meet the same churn.
    """

    nodes: list[Annotated[int, Field(ge=0)]] = Field(
        min_length=1, max_length=MAX_NODES, description="Its nodes."
    )
    name: str | None = Field(
        default=None, min_length=1, max_length=200, description="What reports call it."
    )
    policy: PolicyTable | None = Field(
        default=None, description="A policy table. By default, `[policy]`."
    )

    @field_validator("policy", mode="before")
    @classmethod
    def _is_a_table(cls, policy: object) -> object:
        if isinstance(policy, str):
            raise ValueError(f'it is a table; write policy = {{ name = "{policy:.60}" }}')
        return policy


class Settings(Table):
    """The keys that come before the first table of an experiment file."""

    name: str = Field(
        default="experiment",
        min_length=1,
        max_length=200,
        description="What summaries and reports call the experiment.",
    )
    seed: int = Field(default=0, ge=0, lt=1 << 62, description="Seeds every random stream.")
    slots: int = Field(
        ge=1, le=MAX_SLOTS, description="The horizon, up to 10^11. No policy is told it."
    )
    network: Network = Field(description="The size of the network.")
    policy: PolicyTable = Field(description="The policy of every node whose group gives it none.")
    compare: list[PolicyTable] = Field(
        default_factory=list,
        max_length=32,
        description="Further policy tables. Each replaces `[policy]` in turn, with the same "
        "system, groups and seeds.",
    )
    channel: AnyChannel | None = Field(
        default=None, description="The channel model, for `simulate` and the emulator."
    )
    clock: Timing | None = Field(
        default=None, description="Real time. Leave it out for virtual time."
    )
    radio: RadioSettings | None = Field(
        default=None, description="The radios, for `air` and `usrp`."
    )
    group: list[Group] = Field(
        default_factory=list,
        max_length=1024,
        description="Nodes with a policy of their own, or that come and go.",
    )

    @model_validator(mode="after")
    def _groups_fit(self) -> "Settings":
        nodes = self.network.nodes
        seen: dict[int, int] = {}
        for index, group in enumerate(self.group):
            for node in group.nodes:
                key = f"group[{index}].nodes"
                if node >= nodes:
                    raise ValueError(
                        f"{key}: there is no node {node}; use 0 to {nodes - 1}, "
                        "or raise network.nodes"
                    )
                if seen.get(node) == index:
                    raise ValueError(f"{key}: node {node} is listed twice; remove one")
                if node in seen:
                    raise ValueError(
                        f"{key}: node {node} is in group[{seen[node]}] too; keep it in one "
                        "group, which may have both a policy and present or churn"
                    )
                seen[node] = index
        return self

    def group_of(self, node: int) -> Group | None:
        return next((group for group in self.group if node in group.nodes), None)

    def policy_of(self, node: int) -> PolicyTable:
        group = self.group_of(node)
        return (group and group.policy) or self.policy
