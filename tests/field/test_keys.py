import json
import random
import shutil
from contextlib import closing

import pytest
import zmq
from zmq.utils.monitor import recv_monitor_message

from airslot import InputError, simulate
from node.contract.keys import Keys, make_key
from node.contract.messages import Decoder, Dwells, Ping, Pong, Refusal, Spans, encode
from node.contract.sockets import Client, Server
from tests.field.fuzz import damaged
from tests.field.policies import FILE
from tests.field.roles import Roles, audit
from tests.support import two_links, wait_until, write_experiment

REFUSED = zmq.EVENT_DISCONNECTED | zmq.EVENT_HANDSHAKE_FAILED_AUTH


def test_each_role_gets_a_key_that_only_its_owner_reads(tmp_path, airslot_cli):
    file = write_experiment(tmp_path / "e.toml", two_links())
    assert airslot_cli("keys", file, umask=0).returncode == 0
    secrets = sorted((tmp_path / "keys").glob("*.key_secret"))
    assert [path.stem for path in secrets] == ["beacon", "emulator", "node-0", "node-1"]
    assert {path.stat().st_mode & 0o777 for path in secrets} == {0o600}
    assert all(b"secret" not in path.with_suffix(".key").read_bytes() for path in secrets)

    before = [path.read_bytes() for path in secrets]
    assert "made 3 keys" in airslot_cli("keys", file, "--backend", "air").stdout
    again = json.loads(airslot_cli("keys", file, "--json").stdout)
    assert again == {"keys": "keys", "made": [], "kept": [path.stem for path in secrets]}
    assert [path.read_bytes() for path in secrets] == before


def test_listening_beyond_loopback_needs_keys():
    with pytest.raises(InputError, match="airslot keys"):
        Server("tcp://192.0.2.1:5750", Decoder(Ping), None)


def test_misplaced_keys_are_refused_with_the_fix(tmp_path):
    for role in ("beacon", "node-0", "node-1"):
        make_key(tmp_path, role)
    (tmp_path / "node-0.key_secret").chmod(0o640)
    with pytest.raises(InputError, match="chmod 600"):
        Keys(tmp_path, "node-0")
    with pytest.raises(InputError, match="no such file"):
        Keys(tmp_path, "node-2")
    shutil.copy(tmp_path / "node-0.key", tmp_path / "node-1.key")
    with pytest.raises(InputError, match="is not the secret of"):
        Keys(tmp_path, "node-1")
    with pytest.raises(InputError, match="give each role its own"):
        Keys(tmp_path, "beacon").roles()


def test_a_damaged_key_is_refused_or_is_still_the_same_key(tmp_path):
    make_key(tmp_path, "beacon")
    path, rng = tmp_path / "beacon.key_secret", random.Random(1)
    whole, public, refused = path.read_bytes(), Keys(tmp_path, "beacon").public, 0
    for _ in range(300):
        path.write_bytes(damaged(whole, rng))
        try:
            assert zmq.curve_public(Keys(tmp_path, "beacon").secret) == public
        except InputError:
            refused += 1
    assert refused > 200


def turned_away(endpoint, message, keys=None, server_key=None):
    """Sends from a plain pyzmq socket, and waits until the server has hung up on it."""
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.linger = 0
        if keys:
            socket.curve_serverkey = server_key
            socket.curve_publickey, socket.curve_secretkey = keys.public, keys.secret
        with socket.get_monitor_socket(REFUSED | zmq.EVENT_HANDSHAKE_SUCCEEDED) as monitor:
            socket.connect(endpoint)
            socket.send(encode(message))
            event = recv_monitor_message(monitor)["event"]
            socket.disable_monitor()
    return bool(event & REFUSED)


def test_a_client_without_a_key_or_with_another_nodes_changes_nothing(tmp_path):
    policy = {"name": f"{FILE}:hop", "gate": str(tmp_path / "gate"), "gate_slot": 50}
    with Roles(tmp_path, two_links(slots=600, policy=policy), keys=True) as roles:
        roles.start()
        wait_until(lambda: roles.slot(1) >= 50)
        own = Keys(roles.keys, "node-0")
        make_key(tmp_path / "elsewhere", "node-1")
        stranger = Keys(tmp_path / "elsewhere", "node-1")
        # Obeyed, one would silence node 1 for good, and the other would end the run.
        silence = Dwells(roles.state().run, 1, 60, [(None, 10_000)])
        done = Ping("emulator", "", "done", 0)
        for role, endpoint, message in [
            ("emulator", roles.emulator, silence),
            ("beacon", roles.beacon, done),
        ]:
            assert turned_away(endpoint, message)
            assert turned_away(endpoint, message, stranger, own.public_of(role))
            assert not turned_away(endpoint, Refusal("a control"), own, own.public_of(role))
            with closing(Client(endpoint, Decoder(Spans, Pong), own, role)) as client:
                client.socket.linger = 60_000
                for _ in range(20):
                    client.send(message)
        (tmp_path / "gate").touch()
        record = roles.finish()
        assert "the key of node-0 spoke for node 1" in roles.log("emulator")
        assert "the key of node-0 spoke for emulator" in roles.log("beacon")
    assert audit(record) == [{"measured": 600}] * 2
    assert record.summary().runs == simulate(roles.experiment).runs
