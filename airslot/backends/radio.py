"""GNU Radio as a back end: on virtual air, or on USRPs."""

import logging
from functools import cache

from airslot.backends import Backend, Wiring
from airslot.experiment import Experiment
from airslot.policies.checks import check_policy, refuse_reference
from hw.doctor.installation import check_installation
from hw.planning.plan import RadioPlan
from hw.planning.planner import make_plan
from hw.planning.settings import RadioSettings
from hw.radio.messages import MIXER_ROLE, radio_role
from hw.usrp.checks import refuse_shared_devices, usrp_warnings
from node.errors import InputError

_FALSE_ZEROS = "on a radio a reward is also zero when a burst does not decode"


class RadioBackend(Backend):
    """What virtual air and USRPs have in common."""

    name: str

    def plan(self, experiment: Experiment) -> RadioPlan:
        settings, network = experiment.settings, experiment.settings.network
        slot_ns = settings.clock.slot_ns if settings.clock else None
        radio = settings.radio or RadioSettings()
        with experiment.naming_source():
            return make_plan(
                radio, network.nodes, network.channels, slot_ns, usrp=self.name == "usrp"
            )

    def check(self, experiment: Experiment) -> None:
        plan = self.plan(experiment)
        refuse_reference(experiment)
        check_policy(experiment, offered=("listening",), false_zeros=_FALSE_ZEROS)
        capture, slots = plan.settings.capture, experiment.settings.slots
        if capture is not None and max(capture.slots) >= slots:
            with experiment.naming_source():
                raise InputError(
                    f"radio.capture.slots: the run ends before slot {max(capture.slots)}; "
                    f"use 0 to {slots - 1}"
                )

    def check_host(self, experiment: Experiment) -> None:
        check_installation(self.plan(experiment))

    def roles(self, experiment: Experiment) -> list[str]:
        return [radio_role(radio) for radio in range(self.plan(experiment).radios)]

    def role_serving(self, experiment: Experiment, node: int) -> str:
        return radio_role(node)

    def options(self, experiment: Experiment, role: str, wiring: Wiring, out: str) -> list[str]:
        radio = int(role.partition("-")[2])
        options = ["--backend", self.name, "--out", out]
        options += ["--peer-listen", wiring.listen(f"peer-{radio}")]
        for other in sorted(self.plan(experiment).peers_of(radio)):
            options += ["--peer", f"{other}={wiring.connect(role, f'peer-{other}')}"]
        return options


class AirBackend(RadioBackend):
    """The radios' samples meet in a mixer."""

    name = "air"

    def roles(self, experiment: Experiment) -> list[str]:
        return [*super().roles(experiment), MIXER_ROLE]

    def on_one_host(self, experiment: Experiment) -> RadioBackend:
        return self if experiment.settings.clock else _AirInOneProcess()

    def options(self, experiment: Experiment, role: str, wiring: Wiring, out: str) -> list[str]:
        if role == MIXER_ROLE:
            return []
        mixer = wiring.connect(role, MIXER_ROLE)
        return [*super().options(experiment, role, wiring, out), "--mixer", mixer]


class _AirInOneProcess(AirBackend):
    """In virtual time the mixer's process can be every radio too."""

    def roles(self, experiment: Experiment) -> list[str]:
        return [MIXER_ROLE]

    def role_serving(self, experiment: Experiment, node: int) -> str:
        return MIXER_ROLE

    def options(self, experiment: Experiment, role: str, wiring: Wiring, out: str) -> list[str]:
        return ["--with-radios", "--out", out]


class UsrpBackend(RadioBackend):
    """Each radio opens a device of its own."""

    name = "usrp"

    def check(self, experiment: Experiment) -> None:
        super().check(experiment)
        for warning in usrp_warnings(self.plan(experiment)):
            _warn_once(warning)

    def check_host(self, experiment: Experiment) -> None:
        super().check_host(experiment)
        plan = self.plan(experiment)
        with experiment.naming_source():
            refuse_shared_devices(plan)


@cache  # each [[compare]] is checked in turn, with the same radios
def _warn_once(warning: str) -> None:
    logging.getLogger(__name__).warning("warning: %s", warning)


AIR = AirBackend()
USRP = UsrpBackend()


def radio_backend(name: str) -> RadioBackend:
    for backend in (AIR, USRP):
        if backend.name == name:
            return backend
    raise InputError(f"--backend: {name!r} has no radios; use air or usrp")


def check_radio_id(plan: RadioPlan, radio: int) -> None:
    if not 0 <= radio < plan.radios:
        raise InputError(f"--id: there is no radio {radio}; use 0 to {plan.radios - 1}")
