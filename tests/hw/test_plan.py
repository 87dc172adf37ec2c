import pytest
from hypothesis import given
from hypothesis import strategies as st

from airslot.backends.radio import AIR, USRP
from airslot.examples import load_example
from hw.planning.planner import make_plan
from hw.planning.settings import RadioSettings
from node.errors import InputError
from tests.hw.rig import experiment, save

B210 = {"model": "b210"}


@given(st.integers(1, 40), st.sampled_from([400e3, 500e3, 1e6]))
def test_channels_keep_off_the_centre_and_inside_the_band_or_are_refused(channels, spacing_hz):
    try:
        plan = make_plan(
            RadioSettings(channel_spacing_hz=spacing_hz), 1, channels, None, usrp=False
        )
    except InputError:
        assert channels * spacing_hz > 19e6
        return
    half_hz = plan.waveform.bandwidth_hz / 2
    assert len(set(plan.offsets_hz)) == channels
    assert all(half_hz < abs(hz) <= 0.4 * plan.rate_hz - half_hz for hz in plan.offsets_hz)


@pytest.mark.parametrize(
    ("receivers", "expected", "radios"),
    [
        ("own", (0, 1, 2), 3),
        ("paired", (3, 4, 5), 6),
        ("gateway", (3, 3, 3), 4),
        ([1, 3, 0], (1, 3, 0), 4),
    ],
)
def test_receiver_layouts(receivers, expected, radios):
    plan = AIR.plan(experiment(3, radio__receivers=receivers))
    assert (plan.receivers, plan.radios) == (expected, radios)


@pytest.mark.parametrize(
    ("key", "value", "named"),
    [
        ("radio.sample_rate_hz", 1e6, "do not fit.*at least 2000000,"),
        ("radio.sample_rate_hz", 2.1e6, "multiple of radio.chip_rate_hz"),
        ("radio.channel_spacing_hz", 300e3, "overlap"),
        ("radio.center_hz", float("nan"), "finite"),
        ("radio.receivers", [0, 1], "one a node"),
        ("radio.receivers", [0, 1, 5], "without gaps"),
        ("radio.payload_blocks", 200, "limit"),
        ("radio.timing_tolerance_us", 40_000, "limit"),
        ("radio.air.gain_db", [[-30, -30, -30], [-30]], "3 x 3 or 3 x 3 x 3"),
        ("radio.air.gain_db", [-30, -30, -30], "write one number"),
        ("radio.air.delay_ns", "130", "without quotes"),
        ("radio.receivers", "gatway", "'gateway'"),
        ("radio.air.frequency_error_ppm", [1.0], "one a radio"),
        ("radio.air.delay_ns", 1e6, "stops looking"),
        ("radio.air.interferers", [{"channel": 3, "power_db": 0}], "0 to 2"),
        ("radio.capture.slots", [100], "0 to 99"),
        ("radio.air.gain", 1, "did you mean gain_db"),
        ("clock.slot_ms", 4, "from 4.2"),
    ],
)
def test_a_wrong_air_table_is_refused_by_key(key, value, named):
    with pytest.raises(InputError, match=f"{key}.*{named}"):
        AIR.check(experiment(3).with_changes({key: value}))


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"radio.usrp.allowed_band_hz": None}, "nothing is transmitted until"),
        ({"radio.usrp.max_tx_gain_db": None}, "nothing is transmitted until"),
        ({"radio.center_hz": 2.4508e9}, "leaves the allowed band"),
        ({"radio.center_hz": 2.4493e9}, "leaves the allowed band"),
        ({"radio.usrp.allowed_band_hz": [2.451e9, 2.449e9]}, "leaves the allowed band"),
        ({"network.channels": 6}, "leaves the allowed band"),
        ({"radio.usrp.max_tx_gain_db": 19.9}, r"devices\[0\].tx_gain_db"),
        ({"clock": None}, "real time"),
        ({"clock.slot_ms": 5}, "clock.slot_ms"),
        ({"radio.send_lead_us": 1e5}, "not shorter than the queue"),
        ({"radio.usrp.devices": [B210]}, "3 radios"),
        ({"radio.usrp.devices": [B210 | {"rx_antenna": "TX/RX"}] * 3}, "RX2"),
        ({"radio.usrp.devices": [{"model": "n210"}] * 3, "radio.sample_rate_hz": 3e6}, "divides"),
        ({"policy": {"name": "mctopm-klucb"}}, "cannot give"),
    ],
)
def test_usrp_refuses_what_is_unsafe_or_cannot_work(changes, named):
    allowed = load_example("usrp-3-links")
    USRP.check(allowed)
    with pytest.raises(InputError, match=named):
        USRP.check(allowed.with_changes(changes))


def test_each_model_gets_its_uhd_type():
    devices = [B210, {"model": "n210", "args": "name=a"}, {"model": "x310", "args": "type=x"}]
    plan = USRP.plan(load_example("usrp-3-links").with_changes({"radio.usrp.devices": devices}))
    args = [device.uhd_args for device in plan.settings.usrp.devices]
    assert args == ["type=b200", "type=usrp2,name=a", "type=x"]


def test_a_radio_started_by_hand_is_told_which_peer_it_lacks(airslot_cli, tmp_path):
    file = save(experiment(2, radio__receivers="gateway"), tmp_path)
    done = airslot_cli("radio", file, "--id", 1, "--backend", "air")
    assert done.returncode == 2
    assert "--peer 2=" in done.stderr
