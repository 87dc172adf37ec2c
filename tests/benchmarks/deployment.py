"""The playbooks from nothing, on four hosts that boot systemd in namespaces. Needs root.

It installs the real package from wheels, then runs a trial through two power cuts and a laptop that
loses its network, a survey through GNU Radio, a run whose playbook is killed, and one that cannot
start.

The trial has 24,000 slots of 5 ms. The power is cut on a node's host and then on the beacon's, and
the laptop is cut off for 25 s. A second install must change nothing. It logs in as root, and takes
five to seven minutes on two cores.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from airslot import load_example, open_record
from airslot.field.trial import read_trial
from tests.deploy.machines import CHECKOUT, Machines, finished
from tests.field.faults import site
from tests.field.roles import audit
from tests.support import wait_until, write_experiment

CLOCKS_S = {"a": 0, "b": 4, "c": -3, "d": 9}
EMULATED = {"a": ["beacon"], "b": ["emulator", "node-0"], "c": ["node-1"], "d": ["node-2"]}
ON_AIR = {"a": ["beacon", "mixer"]} | {
    host: [f"radio-{link}", f"node-{link}"] for link, host in enumerate("bcd")
}


def install(machines, folder):
    wanted = [f"{CHECKOUT}[capture]", "hatchling"]
    download = [sys.executable, "-m", "pip", "download", "--quiet", "--dest", folder / "wheels"]
    subprocess.run([*download, *wanted], check=True)
    machines.write_inventory(ON_AIR)
    finished(machines.playbook("install.yml", airslot_wheels="wheels"))
    again = finished(machines.playbook("install.yml", airslot_wheels="wheels"))
    assert again.count("changed=0") == len(CLOCKS_S), again
    print("installed, and a second install changed nothing")
    units = "airslot@node-0.service airslot-radio@0.service"
    complaints = machines.ssh("b", f"systemd-analyze verify {units}").stderr
    assert not complaints, complaints
    print("systemd-analyze verify passes both units")


def trial(machines, folder):
    tables = site(1, 3000, 5) | {"clock": {"slot_ms": 5}, "compare": [{"name": "random"}]}
    write_experiment(folder / "trial.toml", tables)
    machines.write_inventory(EMULATED)
    playbook = machines.playbook("run.yml", experiment="trial.toml", blocks=4, out="trial")
    wait_until(lambda: playbook.poll() is not None or started(machines))
    for host, clock_error_s in [("c", 6), ("a", -40)]:
        time.sleep(15)
        machines.power_off(host)
        time.sleep(2)
        machines.boot(host, clock_error_s)
    time.sleep(15)
    machines.network.cut("laptop")
    time.sleep(25)
    machines.network.restore()
    finished(playbook)
    record = open_record(folder / "trial")
    print("trial, with the power cut on node 1's host and the beacon's, and the laptop cut off:")
    for node, outcomes in enumerate(audit(record)):
        offsets = [f"{list(record.clock_rows(0, node))[at][1] / 1e9:+.4f}" for at in (0, -1)]
        print(f"  node {node}: clock offset {' s, then '.join(offsets)} s; {dict(outcomes)}")
    first, second = read_trial(record).policies
    print(f"  {first.policy} {first.rate.mean:.3f}; {second.policy} less that: {second.difference}")


def survey(machines, folder):
    tables = load_example("air-3-links").settings.model_dump(exclude_unset=True)
    write_experiment(folder / "air.toml", tables | {"clock": {"slot_ms": 100}})
    machines.write_inventory(ON_AIR)
    options = {"experiment": "air.toml", "backend": "air", "rounds": 6, "visit_slots": 8}
    playbook = machines.playbook("run.yml", **options, out="survey")
    wait_until(lambda: playbook.poll() is not None or started(machines))
    process = "/proc/$(systemctl show --value -p MainPID airslot-radio@0)"
    about = f"stat -c %U {process}; grep -E 'realtime priority' {process}/limits"
    print("radio 0 runs as", *machines.ssh("b", about).stdout.split())
    time.sleep(8)
    machines.ssh("c", "systemctl kill --signal=KILL airslot-radio@1")
    finished(playbook)
    print("survey on virtual air, with radio 1 killed:")
    for node, outcomes in enumerate(audit(open_record(folder / "survey"))):
        print(f"  node {node}: {dict(outcomes)}")
    cells = len((folder / "survey/survey.csv").read_text().splitlines()) - 1
    assert cells == 18, cells
    print(f"  all {cells} cells are measured")


def cut_off_and_stop(machines, folder):
    write_experiment(folder / "long.toml", site(1, 10**7, 5))
    machines.write_inventory(EMULATED)
    playbook = machines.playbook("run.yml", experiment="long.toml", out="long")
    wait_until(lambda: playbook.poll() is not None or started(machines))
    playbook.kill()
    playbook.communicate()
    refused = machines.playbook("run.yml", experiment="long.toml", out="second")
    assert "is not collected yet" in refused.communicate()[0]
    machines.power_off("d")
    impatient = machines.playbook("collect.yml", out="long", stop=True, airslot_host_patience_s=3)
    output = impatient.communicate()[0]
    assert "Nothing came from d" in output, output
    machines.boot("d", 0)
    finished(machines.playbook("collect.yml", out="long"))
    (summary,) = (record := open_record(folder / "long")).summary().runs
    print(f"playbook killed, then collect.yml: {record.runs[0].status} at slot {summary.slots}")


def false_start(machines, folder):
    (folder / "picky.py").write_text(
        "import socket\nassert socket.gethostname() != 'c', 'not on this host'\n"
        "def picky(node):\n    yield\n"
    )
    write_experiment(
        folder / "picky.toml", site(1, 100, 5) | {"policy": {"name": "picky.py:picky"}}
    )
    machines.write_inventory(EMULATED)
    output = machines.playbook("run.yml", experiment="picky.toml", out="picky").communicate()[0]
    assert "never started" in output, output
    assert "not on this host" in output, output
    print("a role that cannot start is reported in its own words")


def started(machines):
    states = machines.path("a", "/var/lib/airslot/runs").glob("*/out/beacon.json")
    return any(json.loads(state.read_text())["stage"] == "running" for state in states)


def main():
    if os.geteuid():
        sys.exit("error: booting systemd in namespaces needs root")
    with (
        tempfile.TemporaryDirectory() as scratch,
        Machines(Path(scratch), CLOCKS_S, borrow_package=False) as machines,
    ):
        for step in (install, trial, survey, cut_off_and_stop, false_start):
            step(machines, Path(scratch))
            sys.stdout.flush()


if __name__ == "__main__":
    main()
