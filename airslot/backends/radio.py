"""GNU Radio as a back end: on virtual air, or on USRPs."""

from collections import Counter
from dataclasses import dataclass

from airslot.backends.interface import Wiring, airslot_command
from airslot.experiment import Experiment
from airslot.policy_setup import check_policy, refuse_reference
from hw.installation import gnuradio_version, require_sigmf
from hw.messages import MIXER_ROLE, radio_role
from hw.peers import servers_of
from hw.plan import Plan, make_plan
from hw.settings import RadioSettings
from node.errors import InputError

_FALSE_ZEROS = "on a radio a reward is also zero when a burst does not decode"


@dataclass(frozen=True)
class RadioBackend:
    usrp: bool

    def plan(self, experiment: Experiment) -> Plan:
        settings, network = experiment.settings, experiment.settings.network
        slot_ns = settings.clock.slot_ns if settings.clock else None
        radio = settings.radio or RadioSettings()
        with experiment.naming_source():
            return make_plan(radio, network.nodes, network.channels, slot_ns, usrp=self.usrp)

    def check(self, experiment: Experiment) -> None:
        plan = self.plan(experiment)
        refuse_reference(experiment)
        check_policy(experiment, offered=(), false_zeros=_FALSE_ZEROS)
        if (capture := plan.settings.capture) and max(capture.slots) >= experiment.settings.slots:
            raise InputError(
                f"{experiment.source}: radio.capture.slots: the run ends before slot "
                f"{max(capture.slots)}; choose from 0 to {experiment.settings.slots - 1}"
            )

    def check_host(self, experiment: Experiment) -> None:
        """Raise `InputError` if this host cannot run a radio of the experiment."""
        gnuradio_version()
        if self.plan(experiment).settings.capture is not None:
            require_sigmf()

    def roles(self, experiment: Experiment) -> list[str]:
        radios = [radio_role(radio) for radio in range(self.plan(experiment).radios)]
        return radios if self.usrp else [*radios, MIXER_ROLE]

    def role_serving(self, experiment: Experiment, node: int) -> str:
        return radio_role(node)

    def commands(self, experiment: Experiment, wiring: Wiring) -> dict[str, list[str]]:
        plan = self.plan(experiment)
        if self.usrp:
            _refuse_shared_devices(plan)
        beacon, mixer = ["--beacon", wiring.endpoint("beacon")], wiring.endpoint(MIXER_ROLE)
        commands = {}
        for radio in range(plan.radios):
            role = radio_role(radio)
            options = ["--id", radio, "--out", wiring.out, "--listen", wiring.endpoint(role)]
            options += ["--peer-listen", wiring.endpoint(f"peer-{radio}")]
            for other in sorted(servers_of(plan, radio)):
                options += ["--peer", f"{other}={wiring.endpoint(f'peer-{other}')}"]
            options += (
                ["--backend", "usrp"] if self.usrp else ["--backend", "air", "--mixer", mixer]
            )
            commands[role] = airslot_command("radio", wiring.record, *beacon, *options)
        if not self.usrp:
            commands[MIXER_ROLE] = airslot_command(
                "mixer", wiring.record, *beacon, "--listen", mixer
            )
        return commands


AIR = RadioBackend(usrp=False)
USRP = RadioBackend(usrp=True)


def radio_backend(name: str) -> RadioBackend:
    if name not in ("air", "usrp"):
        raise InputError(f"--backend: {name!r} has no radios; use air or usrp")
    return USRP if name == "usrp" else AIR


def likeliest_radio_backend(experiment: Experiment) -> RadioBackend:
    radio = experiment.settings.radio
    return USRP if radio is not None and radio.usrp.devices else AIR


def check_radio_id(plan: Plan, radio: int) -> None:
    if not 0 <= radio < plan.radios:
        raise InputError(f"--id: there is no radio {radio}; use 0 to {plan.radios - 1}")


def _refuse_shared_devices(plan: Plan) -> None:
    """On separate hosts, devices may well have the same arguments. On one they may not."""
    uses = Counter(device.uhd_args for device in plan.settings.usrp.devices)
    args, count = uses.most_common(1)[0]
    if count > 1:
        raise InputError(
            f"radio.usrp.devices: {count} radios on this host would open {args!r}; give each its "
            'own args, such as "serial=..." from `uhd_find_devices`'
        )
