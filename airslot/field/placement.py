"""Which host plays which role, and the command line that follows for each role."""

import re
from collections.abc import Sequence

from airslot.backends.radio import radio_backend
from airslot.control.roles import BEACON, roles_of
from airslot.experiment import Experiment
from hw.messages import MIXER_ROLE, radio_role
from node.errors import InputError

FIRST_PORT = 5750
_ADDRESS = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,200}")


class Placement:
    def __init__(
        self, experiment: Experiment, backend: str, hosts: Sequence[str], port: int = FIRST_PORT
    ) -> None:
        """Each of `hosts` is ADDRESS=ROLE,ROLE."""
        self._experiment = experiment
        self._backend = backend
        self._port = port
        self.roles = roles_of(experiment, backend)
        self.hosts: dict[str, list[str]] = {}
        self._address: dict[str, str] = {}
        for host in hosts:
            self._place(host)
        if absent := [role for role in self.roles if role not in self._address]:
            raise InputError(
                f"--host: no host plays {', '.join(absent)}; give every role to one host"
            )

    def arguments(self, role: str, file: str, out: str, keys: str) -> list[str]:
        """What follows `airslot` on the role's own host."""
        kind, _, number = role.partition("-")
        options = {"--id": number} if number else {}
        if kind in (BEACON, "node", "radio"):
            options |= {"--backend": self._backend, "--out": out}
        if kind != BEACON:
            options["--beacon"] = self._endpoint(role, BEACON)
        if kind == "node":
            server = "emulator" if self._backend == "emulator" else radio_role(int(number))
            options["--connect"] = self._endpoint(role, server)
        else:
            options["--listen"] = f"tcp://0.0.0.0:{self._port_of(role)}"
        words = [kind, file, "--keys", keys, *(word for pair in options.items() for word in pair)]
        return words + (self._radio_arguments(role, int(number)) if kind == "radio" else [])

    def _radio_arguments(self, role: str, radio: int) -> list[str]:
        words = ["--peer-listen", f"tcp://0.0.0.0:{self._port_of(role) + 1}"]
        if MIXER_ROLE in self.roles:
            words += ["--mixer", self._endpoint(role, MIXER_ROLE)]
        plan = radio_backend(self._backend).plan(self._experiment)
        for other in sorted(plan.peers_of(radio)):
            words += ["--peer", f"{other}={self._endpoint(role, radio_role(other), 1)}"]
        return words

    def _endpoint(self, client: str, server: str, port_offset: int = 0) -> str:
        """Roles on one host use loopback, which outlasts the control network."""
        address = self._address[server]
        address = "127.0.0.1" if address == self._address[client] else address
        return f"tcp://{address}:{self._port_of(server) + port_offset}"

    def _port_of(self, role: str) -> int:
        """The beacon's comes first, then the emulator's or the mixer's, then two for each radio."""
        kind, _, number = role.partition("-")
        if kind == "radio":
            return self._port + 2 + 2 * int(number)
        return self._port if kind == BEACON else self._port + 1

    def _place(self, host: str) -> None:
        address, _, listed = host.partition("=")
        roles = [role.strip() for role in listed.split(",") if role.strip()]
        if not _ADDRESS.fullmatch(address) or not roles:
            raise InputError(
                f"--host: {host!r} will not do; write ADDRESS=ROLE,ROLE, "
                "with a name or an IPv4 address"
            )
        if address in self.hosts:
            raise InputError(f"--host: {address} is given twice; list all its roles in one place")
        self.hosts[address] = roles
        for role in roles:
            if role not in self.roles:
                raise InputError(
                    f"--host {address}: this experiment has no role {role!r} on the back end "
                    f"{self._backend}; use {', '.join(self.roles)}"
                )
            if role in self._address:
                raise InputError(
                    f"--host: {role} is on {self._address[role]} and {address}; choose one"
                )
            self._address[role] = address
