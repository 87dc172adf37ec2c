"""The experiment's `[radio]` table. Each key is checked alone here, and together in `planner`."""

from typing import Annotated, Literal

from pydantic import Field, Tag

from hw.air.settings import AirSettings
from hw.planning.quantities import Hertz, by_depth
from hw.usrp.settings import UsrpSettings
from node.validation import Index, Table

Receivers = Annotated[
    Annotated[Literal["own", "paired", "gateway"], Tag("0")] | Annotated[list[Index], Tag("1")],
    by_depth("a layout's name, or a list with each link's receiving radio"),
]
OffsetHertz = Annotated[float, Field(ge=-1e9, le=1e9)]
LoOffsets = Annotated[
    Annotated[OffsetHertz, Tag("0")]
    | Annotated[list[OffsetHertz], Field(min_length=2, max_length=2), Tag("1")],
    by_depth("one number, or [transmit, receive]"),
]


class CaptureSettings(Table):
    """Slots whose samples each receiver saves as SigMF, in `captures/` in the run's folder.

    Radio K writes radio-K.sigmf-data and .sigmf-meta, with one segment for each of these slots in
    which it received or listened, and one annotation a burst. The SigMF extension `airslot` 1.0.0
    adds `link`, `slot`, `channel`, `decoded`, `sinr_db`, `frequency_error_hz`, `good_blocks` and
    `bit_errors`. The description is written when the radio ends, so one that is killed leaves only
    samples. Started again, it writes radio-K-2.
    """

    slots: list[Index] = Field(min_length=1, max_length=10_000, description="The slots to save.")


class RadioSettings(Table):
    """The keys that `air` and `usrp` share. Channel c lies `(c - M // 2 + 0.5) *
    channel_spacing_hz` from the centre, so none is at DC. All must fit in 80% of the sample rate.
    """

    center_hz: Hertz = Field(default=2.45e9, description="The middle of the sampled band.")
    lo_offset_hz: LoOffsets = Field(
        default=0.0,
        description="The LO's distance from the centre: one number, or `[transmit, receive]`. "
        "Channels stay put, and their images move.",
    )
    sample_rate_hz: float | None = Field(
        default=None,
        ge=1e4,
        le=2e8,
        description="A multiple of the chip rate. By default, one that fits the channels and "
        "suits the device.",
    )
    channel_spacing_hz: Hertz = Field(
        default=400e3, description="At least 1.35 chip rates, plus the frequency error either way."
    )
    chip_rate_hz: float = Field(default=250e3, ge=1e3, le=5e7, description="Chips a second.")
    spreading_factor: int = Field(default=8, ge=2, le=128, description="Chips a symbol.")
    payload_blocks: int = Field(
        default=2,
        ge=1,
        le=256,
        description="Blocks of 4 bytes in a burst. By default each adds 0.9 ms.",
    )
    max_frequency_error_ppm: float = Field(
        default=5.0, ge=0, le=50, description="How far the receiver searches, either way."
    )

    reward: Literal["rate", "goodput"] = Field(
        default="rate",
        description='`"rate"`: log2(1 + SINR) as a share of the full rate. `"goodput"`: the '
        "share of blocks that pass their CRC. Both are 0 unless the header decodes.",
    )
    full_rate_sinr_db: float = Field(
        default=30.0, gt=0, le=60, description='The SINR from which `"rate"` is 1.'
    )

    false_alarm: float = Field(
        default=0.01,
        ge=1e-9,
        le=0.5,
        description="The chance that a listener takes an idle channel for busy.",
    )

    receivers: Receivers = Field(
        default="own",
        description='Who hears link k. `"own"`: radio k. `"paired"`: radio K + k. `"gateway"`: '
        "radio K. Or a list, one radio a link.",
    )

    timing_tolerance_us: float | None = Field(
        default=None,
        ge=10,
        le=50_000,
        description="How far either way a burst is looked for. By default 200, or 1,000 for "
        "several radios on `network` timing.",
    )
    send_lead_us: float = Field(
        default=1000.0,
        ge=0,
        le=1e6,
        description="A decision is due this long before its burst. It must be shorter than the "
        "queue.",
    )
    queue_slots: int = Field(
        default=4, ge=1, le=16, description="How far beyond the send lead bursts are queued."
    )

    survey: str | None = Field(
        default=None, description="A file from `airslot survey`, for estimated regret."
    )

    air: AirSettings = Field(default_factory=AirSettings, description="The virtual air.")
    usrp: UsrpSettings = Field(
        default_factory=UsrpSettings, description="The devices, and what they may emit."
    )
    capture: CaptureSettings | None = Field(default=None, description="Samples to save.")

    @property
    def max_frequency_error_hz(self) -> float:
        return self.max_frequency_error_ppm * self.center_hz / 1e6

    @property
    def likeliest_backend(self) -> str:
        return "usrp" if self.usrp.devices else "air"
