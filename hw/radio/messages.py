"""What radios say to each other and to the mixer, framed like the node's contract."""

from typing import Annotated, NamedTuple

from pydantic import Field

from node.contract.messages import Count, Name, Reason
from node.contract.network import MAX_CHANNELS
from node.contract.span import Sum

MIXER_ROLE = "mixer"
PEER_ENDPOINT = "tcp://127.0.0.1:5752"
MIXER_ENDPOINT = "tcp://127.0.0.1:5753"
SAMPLE_BYTES = 8  # little-endian float32 I, then Q

Flag = Annotated[bool, Field(strict=True)]
Reward = Annotated[float, Field(strict=True, ge=0, le=1)]
SinrDb = Annotated[float, Field(strict=True, ge=-1000, le=1000)]
Blob = Annotated[bytes, Field(strict=True)]
MAX_SLOTS = 1 << 37  # more than any run has, and few enough that their samples can be counted
Slot = Annotated[int, Field(strict=True, gt=-MAX_SLOTS, lt=MAX_SLOTS)]  # negative before the run
PlayedSlot = Annotated[int, Field(strict=True, ge=0, lt=MAX_SLOTS)]


def radio_role(radio: int) -> str:
    return f"radio-{radio}"


class Listen(NamedTuple):
    """A link's transmitter to its receiver: a burst is coming."""

    run: Name
    link: Count
    slot: PlayedSlot
    channel: Count


class Heard(NamedTuple):
    """The receiver's answer, which goes to that transmitter alone."""

    run: Name
    link: Count
    slot: PlayedSlot
    channel: Count
    missed: Reason | None
    reward: Reward
    decoded: Flag
    whole: Flag  # every block passed its CRC
    sinr_db: SinrDb | None = None
    delivered: Count | None = None  # blocks


class Sense(NamedTuple):
    """A link's transmitter to its receiver: the node is listening, so which channels are busy?"""

    run: Name
    link: Count
    slot: PlayedSlot


class Sensed(NamedTuple):
    """The receiver's answer, by channel."""

    run: Name
    link: Count
    slot: PlayedSlot
    missed: Reason | None
    busy: Annotated[list[Flag], Field(max_length=MAX_CHANNELS)]
    power: Annotated[list[Sum], Field(max_length=MAX_CHANNELS)]


class When(NamedTuple):
    """A radio on a shared PPS to radio 0: where is the slot grid?"""

    run: Name


class Mark(NamedTuple):
    """Radio 0's answer: a slot, and the sample of its second at which that slot starts."""

    run: Name
    slot: Slot
    sample: Count


class Burst(NamedTuple):
    """A radio to the mixer. In virtual time a silent slot is a burst of one zero."""

    run: Name
    radio: Count
    start: Count
    samples: Blob


class Receipt(NamedTuple):
    """The mixer's verdict on the burst that starts at `start`."""

    run: Name
    start: Count
    on_time: Flag


class Rewind(NamedTuple):
    """The mixer to a radio in virtual time: after a restart, send from this slot on again."""

    run: Name
    slot: PlayedSlot


class Want(NamedTuple):
    """A radio to the mixer: send the window that starts at `first`, once it has passed."""

    run: Name
    radio: Count
    first: Count


class Mixed(NamedTuple):
    """That window. It is empty if the mixer no longer has it."""

    run: Name
    first: Count
    samples: Blob
