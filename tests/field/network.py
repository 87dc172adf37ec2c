"""Hosts as network namespaces on one switch, with no route to anywhere else.

Each namespace is held by a `cat` that reads from this process, so none can outlive it.
"""

import os
import random
import subprocess

TOOLS = {**os.environ, "PATH": os.environ["PATH"] + ":/usr/sbin:/sbin"}


def hold(*command):
    """Starts a process that keeps the namespaces which `command` makes."""
    holder = subprocess.Popen(
        [*command, "cat"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=TOOLS
    )
    holder.stdin.write(b"\n")
    holder.stdin.flush()
    assert holder.stdout.readline(), "cannot make a namespace; allow unprivileged user namespaces"
    return holder


class Network:
    """Use as a context manager. The host named "laptop" is on the switch itself."""

    def __init__(self, hosts):
        self._user = [] if os.geteuid() == 0 else ["--user", "--preserve-credentials"]
        owner = ["--map-root-user"] if self._user else []
        self._holders = {"laptop": hold("unshare", *owner, "--net")}
        self.address = {host: f"192.0.2.{i + 1}" for i, host in enumerate(["laptop", *hosts])}
        self._faulty = set()
        self._ip("laptop", "link add eth0 type bridge")
        self._bring_up("laptop")
        for port, host in enumerate(hosts):
            holder = self._holders[host] = hold(*self.enter("laptop"), "unshare", "--net")
            self._ip(
                "laptop",
                f"link add port{port} type veth peer name eth0 netns {holder.pid}",
                f"link set port{port} master eth0 up",
            )
            self._bring_up(host)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for holder in self._holders.values():
            holder.kill()
            holder.communicate()

    def enter(self, host):
        """What to put before a command to run it on a host."""
        return ["nsenter", f"--target={self._holders[host].pid}", *self._user, "--net", "--"]

    def cut(self, host, other=None):
        """Silently drop all packets between two hosts, or all of one host's."""
        for far in [other] if other else set(self.address) - {host}:
            self._drop(host, f"ip saddr {self.address[far]}")
            self._drop(far, f"ip saddr {self.address[host]}")

    def lose(self, host, share, seed):
        """Drop a share of the packets that arrive, in a seeded pattern that repeats every 1,000."""
        lost = sorted(random.Random(f"{seed} {host}").sample(range(1000), round(1000 * share)))
        self._drop(host, f'iifname "eth0" numgen inc mod 1000 {{ {str(lost)[1:-1]} }}')

    def restore(self):
        """Ends every fault, and returns how many packets were dropped."""
        words = []
        while self._faulty:
            host = self._faulty.pop()
            words += self._run(host, ["nft", "list", "ruleset"]).split()
            self._run(host, ["nft", "flush", "ruleset"])
        return sum(int(words[at + 1]) for at, word in enumerate(words) if word == "packets")

    def _drop(self, host, packets):
        """On arrival, so that the sender is told nothing."""
        self._faulty.add(host)
        chain = f"chain arriving {{ type filter hook input priority 0; {packets} counter drop; }}"
        self._run(host, ["nft", "--file", "-"], f"table inet faults {{ {chain}; }}\n")

    def _bring_up(self, host):
        address = f"address add {self.address[host]}/24 dev eth0"
        self._ip(host, "link set lo up", address, "link set eth0 up")

    def _ip(self, host, *commands):
        self._run(host, ["ip", "-batch", "-"], "\n".join(commands))

    def _run(self, host, command, text=None):
        return subprocess.run(
            [*self.enter(host), *command],
            input=text,
            stdout=subprocess.PIPE,
            text=True,
            env=TOOLS,
            check=True,
        ).stdout
