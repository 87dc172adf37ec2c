"""The `[radio.air]` table. Each key is checked alone here, and against the network in `checks`."""

import math
from typing import Annotated, Literal

from pydantic import Field, Tag

from hw.modem.waveform import AMPLITUDE
from hw.planning.quantities import Decibels, Nanoseconds, Ppm, by_depth
from hw.usrp.models import Model
from node.validation import Index, Table

Gains = Annotated[
    Annotated[Decibels, Tag("0")]
    | Annotated[list[list[Decibels]], Tag("2")]
    | Annotated[list[list[list[Decibels]]], Tag("3")],
    by_depth("one number, [link][channel], or [link][receiving radio][channel]"),
]
Delays = Annotated[
    Annotated[Nanoseconds, Tag("0")] | Annotated[list[list[Nanoseconds]], Tag("2")],
    by_depth("one number, or [link][receiving radio]"),
]

FULL_SCALE_DB = -20 * math.log10(AMPLITUDE)  # where I and Q reach 1
_PRESETS = {
    "typical": {
        "image_rejection_db": 35.0,
        "lo_leakage_db": -35.0,
        "dc_offset_db": -55.0,
        "phase_noise_deg": 1.0,
        "clip_db": FULL_SCALE_DB,
        "adc_bits": 12,
        "turn_on_us": 50.0,
        "fixed_delay_us": 40.0,
        "device_model": "b210",
    }
}


class Interferer(Table):
    """Noise that fills one channel of the virtual air."""

    channel: Index = Field(description="The channel that it fills.")
    power_db: Decibels = Field(description="As received, like `noise_db`.")
    start_slot: Index = Field(default=0, description="Its first slot.")
    end_slot: Index | None = Field(default=None, description="The first slot without it.")
    duty: float = Field(default=1.0, gt=0, le=1, description="The chance that it is on in a slot.")
    radios: list[Index] | None = Field(default=None, description="Who hears it. By default, all.")


class Echo(Table):
    """A further path from each transmitter to each receiver. The seed draws each path's phases."""

    delay_ns: Nanoseconds = Field(description="After the direct path.")
    gain_db: Decibels = Field(description="Relative to the direct path.")


class AirSettings(Table):
    """The virtual air. Powers are in dB relative to a burst as sent, so a link alone has an SINR of
    `gain_db - noise_db + 10 log10(spreading_factor)`. The keys from `preset` on are a device's
    flaws, each off by default.
    """

    gain_db: Gains = Field(
        default=-30.0,
        description="Path gains: one number, `[link][channel]`, or `[link][receiving "
        "radio][channel]`.",
    )
    noise_db: Decibels = Field(
        default=-40.0, description="Noise power in one chip rate of bandwidth."
    )
    frequency_error_ppm: list[Ppm] | None = Field(
        default=None, description="A list, with each radio's carrier error."
    )
    delay_ns: Delays = Field(
        default=0.0, description="Path delays: one number, or `[link][receiving radio]`."
    )
    interferers: list[Interferer] = Field(
        default_factory=list, max_length=1024, description="Noise on single channels."
    )

    echoes: list[Echo] = Field(default_factory=list, max_length=32, description="Multipath.")
    fading: Literal["rayleigh", "rician"] | None = Field(
        default=None,
        description='`"rayleigh"` or `"rician"`, independent on each path, channel and echo.',
    )
    doppler_hz: float = Field(
        default=10.0, ge=0, le=2000, description="The largest shift that fading causes."
    )
    rician_k_db: float = Field(
        default=6.0,
        ge=-30,
        le=60,
        description="The direct path's steady power over its fading power.",
    )

    preset: Literal["typical"] | None = Field(
        default=None,
        description='`"typical"` sets the flaws that you leave out, to plausible values that no '
        "device has confirmed.",
    )
    image_rejection_db: float | None = Field(
        default=None,
        gt=0,
        le=200,
        description="IQ imbalance: each side mirrors signals about its LO.",
    )
    lo_leakage_db: Decibels | None = Field(
        default=None, description="The carrier that is sent with a burst."
    )
    dc_offset_db: Decibels | None = Field(default=None, description="The receiver's own DC.")
    phase_noise_deg: float | None = Field(
        default=None, ge=0, le=90, description="RMS phase noise, on each side."
    )
    phase_noise_bandwidth_hz: float = Field(
        default=20e3, ge=100, le=1e7, description="Where that noise falls off."
    )
    clip_db: Decibels | None = Field(
        default=None, description="Where received I and Q saturate; 9.1 is ±1."
    )
    adc_bits: int | None = Field(default=None, ge=1, le=24, description="The bits in that range.")
    turn_on_us: float | None = Field(
        default=None, ge=0, le=1e5, description="The amplifier's time constant."
    )
    fixed_delay_us: float | None = Field(
        default=None, ge=0, le=5e4, description="The delay of a link's two devices together."
    )
    device_model: Model | None = Field(
        default=None, description="The USRP model whose roll-off and default rate every radio has."
    )

    def with_preset(self) -> "AirSettings":
        """This table, with the preset's value for each key that it leaves out."""
        values = _PRESETS[self.preset] if self.preset else {}
        return self.model_copy(update={k: v for k, v in values.items() if getattr(self, k) is None})
