"""What a run is measured against: the true means, and the length of a slot."""

from typing import Any

from airslot.experiment import Experiment
from channel_emulator.model import ChannelModel, Steady
from channel_emulator.models.table import TableChannel
from channel_emulator.notes import collected_notes, note_again
from channel_emulator.readers.site import Modem, Site, is_site, read_site
from channel_emulator.regimes.twin import Twin
from hw.modem.waveform import BLOCK_BITS, HEADER_BITS
from hw.planning.plan import RadioPlan
from node.errors import InputError

EMULATED = ("simulate", "emulator")


def true_model(experiment: Experiment, backend: str, seed: int) -> ChannelModel | None:
    """The emulator's own means. On radios, estimates: a survey's, the virtual air's, or none."""
    if backend in EMULATED:
        return experiment.model(seed)
    radio = experiment.settings.radio
    if radio is None or radio.survey is None:
        return _air_model(experiment, seed) if backend == "air" else None
    with experiment.naming_source():
        content = experiment.read_file("radio.survey", radio.survey)
        if not is_site(content, radio.survey):
            table = TableChannel.model_validate({"model": "table", "file": radio.survey})
            return table.build(experiment.context(seed))
        site = read_site(content, radio.survey, experiment.settings.network)
        _check_radios(site, radio.survey, plan := radio_plan(experiment, backend))
        return Steady(Twin.of(site, modem_of(plan), experiment.settings.network.max_sharing))


def model_and_notes(
    experiment: Experiment, backend: str, seed: int
) -> tuple[ChannelModel | None, list[str]]:
    """`true_model`, and what its user must be told.

    A record opens even if its data, which an earlier release accepted, is now refused.
    """
    try:
        with collected_notes() as notes:
            model = true_model(experiment, backend, seed)
            note_again(*(model.notes if model else ()))
    except InputError as error:
        if experiment.files_are != "recorded":
            raise
        problem = " ".join(str(error).splitlines()).removeprefix(f"{experiment.source}: ")
        return None, [f"regret is unknown, as its channels can no longer be read: {problem}"]
    return model, notes


def radio_plan(experiment: Experiment, backend: str) -> RadioPlan:
    from airslot.backends.radio import radio_backend

    return radio_backend(backend).plan(experiment)


def modem_of(plan: RadioPlan) -> Modem:
    return Modem(
        reward=plan.settings.reward,
        full_rate_sinr_db=plan.settings.full_rate_sinr_db,
        header_bits=HEADER_BITS,
        block_bits=BLOCK_BITS,
        blocks=plan.waveform.blocks,
    )


def surveyed_keys(plan: RadioPlan) -> dict[str, Any]:
    """The keys of `[radio]` that must be as surveyed for a site's twin to hold."""
    keys = "center_hz", "channel_spacing_hz", "chip_rate_hz", "spreading_factor", "payload_blocks"
    return {key: getattr(plan.settings, key) for key in keys} | {
        "lo_offset_hz": [plan.tx_lo_hz, plan.rx_lo_hz],
        "receivers": list(plan.receivers),
    }


def _check_radios(site: Site, name: str, plan: RadioPlan) -> None:
    for key, value in surveyed_keys(plan).items():
        if (surveyed := site.radio.get(key)) != value:
            raise InputError(
                f"radio.{key}: it is {value}, but {name} was surveyed with {surveyed}; "
                "change it back, or survey the site again"
            )


def _air_model(experiment: Experiment, seed: int) -> ChannelModel | None:
    from airslot.scoring.air_model import AirModel  # it loads SciPy, which most commands never need

    try:
        plan = radio_plan(experiment, "air")
    except InputError:  # a run says so itself, and a record must open whatever it holds
        return None
    max_sharing = experiment.settings.network.max_sharing
    return AirModel(plan, modem_of(plan), max_sharing, seed) if AirModel.fits(plan) else None


def slot_seconds(experiment: Experiment) -> float:
    """The length of a slot on radios. In virtual time, it is as short as a burst allows."""
    if clock := experiment.settings.clock:
        return clock.slot_ms / 1000
    plan = radio_plan(experiment, "air")
    return plan.slot / plan.rate_hz
