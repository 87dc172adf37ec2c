"""The playbooks, over SSH, on hosts that run systemd. The `deployment` benchmark goes further."""

import os
import re

import pytest

from airslot import open_record
from airslot.field.trial import read_trial
from tests.deploy.machines import Machines, finished
from tests.field.roles import audit
from tests.support import generated, wait_until, write_experiment

CLOCKS_S = {"a": 0, "b": 4, "c": -3, "d": 9}
ROLES = {"a": ["beacon", "emulator"], "b": ["node-0"], "c": ["node-1"], "d": ["node-2"]}
CALIBRATIONS = "~/.local/share/uhd/cal"  # where uhd_cal_tx_iq_balance writes
UNITS = "airslot@node-0.service airslot-radio@0.service"


@pytest.mark.realtime
@pytest.mark.skipif(os.geteuid() != 0, reason="booting systemd and sshd in namespaces needs root")
def test_one_command_installs_and_one_runs_a_trial_on_four_hosts(tmp_path):
    policies = {"policy": {"name": "fixed"}, "compare": [{"name": "fixed", "channels": [0, 0, 0]}]}
    tables = generated(3, 3, 2, slots=100, clock={"slot_ms": 10}, **policies)
    write_experiment(tmp_path / "e.toml", tables)
    with Machines(tmp_path, CLOCKS_S) as machines:
        machines.write_inventory(ROLES | {"d": ["node-2", "radio-0"]})
        finished(machines.playbook("install.yml", "--skip-tags=package"))
        verdict = machines.ssh("d", f"systemd-analyze verify {UNITS}")
        assert verdict.stdout + verdict.stderr == ""

        machines.ssh("b", f"mkdir -p {CALIBRATIONS} && echo iq > {CALIBRATIONS}/tx_iq_31AB.cal")
        unit = machines.ssh("d", "systemctl show --value -p Environment airslot-radio@0").stdout
        [shared] = re.findall(r"UHD_CAL_DATA_PATH=(\S+)", unit)

        machines.network.cut("laptop", "c")  # so that only the jump host reaches it
        machines.write_inventory(ROLES, airslot_jump_host=machines.network.address["a"])
        playbook = machines.playbook("run.yml", experiment="e.toml", blocks=2, out="my run")
        journals = machines.path("b", "/var/lib/airslot/runs")
        wait_until(lambda: playbook.poll() is not None or any(journals.glob("*/out/journals/*")))
        secrets = {path.name: path.stat() for path in journals.glob("*/keys/*secret")}
        output = finished(playbook)
        assert (
            "airslot" not in machines.ssh("b", "ps -eo user; ls /etc/systemd/system/*.wants").stdout
        )
        assert not list(journals.glob("*/keys/*secret"))
        assert machines.ssh("b", f"runuser -u airslot cat {shared}/tx_iq_31AB.cal").stdout == "iq\n"

    (name, key), *others = secrets.items()
    assert (name, key.st_mode & 0o777, others) == ("node-0.key_secret", 0o600, [])
    assert key.st_uid != 0
    assert "difference from" in output
    assert not (tmp_path / "my run/bundles").exists()
    record = open_record(tmp_path / "my run")
    for node, (outcomes, host) in enumerate(zip(audit(record), "bcd", strict=True)):
        assert outcomes["measured"] > 200
        assert list(record.clock_rows(0, node))[-1][1] / 1e9 == pytest.approx(
            -CLOCKS_S[host], abs=0.1
        )
    assert read_trial(record).policies[1].rate.mean < 0.2  # three on one channel earn nothing
