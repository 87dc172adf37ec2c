"""Which means a run's regret is measured against."""

from airslot.experiment import Experiment
from channel_emulator.model import ChannelModel
from channel_emulator.models.table import TableChannel

EMULATED = ("simulate", "emulator")


def true_model(experiment: Experiment, backend: str, seed: int) -> ChannelModel | None:
    """The emulator's own means; on radios those of a survey, which are estimates, or none."""
    if backend in EMULATED:
        return experiment.model(seed)
    radio = experiment.settings.radio
    if radio is None or radio.survey is None:
        return None
    with experiment.naming_source():
        experiment.read_file("radio.survey", radio.survey)
        survey = TableChannel.model_validate({"model": "table", "file": radio.survey})
        return survey.build(experiment.context(seed))
