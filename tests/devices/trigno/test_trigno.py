import socket
import time
import types

import numpy as np
import pytest
from devices.trigno.utility import IMU, Utility, assert_as_sent, deaf_port, sixteen_channels_pass

import myograph
from myograph_devices import trigno
from myograph_devices.trigno import source
from myograph_devices.trigno._sensors import Channel, Stream
from myograph_devices.trigno._timeline import Timeline
from myograph_devices.trigno.source import Trigno

PLAIN = (["V"], [])


def test_sixteen_channels_and_their_motion_pass_value_for_value_and_in_step():
    got = sixteen_channels_pass()
    emg, motion = got["emg"].signal, got["emg.motion"].signal
    assert (emg.rate, motion.rate) == pytest.approx((2000, 148.148148))
    assert (emg.channels[15], set(emg.units)) == ("sensor16", {"V"})
    assert motion.channels[2:4] == ("sensor1_acc_z", "sensor1_gyro_x")
    assert motion.units[2:4] == ("g", "°/s")


def test_defaults_are_this_computer_and_the_utilitys_ports():
    params = Trigno.Params()
    assert params.host == "127.0.0.1"
    assert (params.command_port, params.emg_port, params.motion_port) == (50040, 50043, 50044)
    assert next(iter(Trigno.Params.model_fields)) == "host"
    assert trigno.myograph_nodes() == {"trigno": f"{Trigno.__module__}:Trigno"}


@pytest.mark.parametrize(("base", "order"), [(0, "<"), (1, ">")])
def test_only_sensors_that_are_paired_and_on_are_read(base, order):
    sensors = {3: IMU, 5: (["V", "V"], []), 9: PLAIN, 16: (["V"], ["Q"] * 4)}
    with Utility(sensors, base=base, order=order, replies={"SENSOR 9 ACTIVE?": "NO"}) as utility:
        got = utility.graph().collect("emg", "emg.motion", duration="100ms")
    assert got["emg"].channels == ["sensor3", "sensor5_1", "sensor5_2", "sensor16"]
    assert got["emg.motion"].channels[-1] == "sensor16_aux4"
    assert_as_sent(got["emg"], [2, 4, 5, 15], 16)
    assert_as_sent(got["emg.motion"], [*range(18, 24), *range(135, 139)], 144)
    assert "paired but off are left out (slot 9)" in got["emg"].warnings[0]


def test_channels_are_picked_and_named_and_motion_follows():
    with Utility() as utility:
        graph = utility.graph(channels=["sensor7", 2], names=["calf", "shin"])
        got = graph.collect("emg", "emg.motion", duration="100ms")
    assert got["emg"].channels == ["calf", "shin"]
    assert_as_sent(got["emg"], [6, 1], 16)
    assert_as_sent(got["emg.motion"], [*range(9, 15), *range(54, 60)], 144)


def test_motion_port_is_left_alone_if_motion_is_not_wanted():
    with Utility({1: IMU}) as utility, deaf_port() as port:
        assert (
            len(utility.graph(motion=False, motion_port=port).collect("emg", duration="50ms")["emg"]) == 100
        )


def test_mains_shows_at_50_hz_at_the_base_stations_rate_and_its_setting_is_put_back():
    def hum(index, width):
        return np.tile(np.sin(2 * np.pi * 50 * index * 0.0135 / 17)[:, None], width)

    with Utility({1: PLAIN}, samples=(17, 0), emg=hum, replies={"FRAME INTERVAL?": "0,0135"}) as utility:
        emg = utility.graph().collect("emg", duration="1s")["emg"]
    spectrum = np.abs(np.fft.rfft(emg.data[:, 0] * np.hanning(len(emg)), 1 << 18))
    assert spectrum.argmax() * emg.rate / (1 << 18) == pytest.approx(50, abs=0.1)
    orders = [command for command in utility.heard if not command.endswith("?")]
    assert orders == ["BACKWARDS COMPATIBILITY OFF", "START", "STOP", "BACKWARDS COMPATIBILITY ON", "QUIT"]


def test_rate_that_differs_from_the_reported_one_is_warned_of(monkeypatch):
    monkeypatch.setattr(source, "_RATE_AFTER", 0.4)
    with Utility({1: PLAIN}, replies={"MAX SAMPLES EMG?": 17}) as utility:
        (warning,) = utility.graph().collect("emg", duration="1.2s")["emg"].warnings
    assert "not the 1259 that the base station reports" in warning


@pytest.mark.parametrize("fault", ["cut", "silence"])
def test_outage_in_the_middle_of_a_sample_is_a_marked_gap_in_both_streams(fault, monkeypatch):
    monkeypatch.setattr(source, "_SILENCE", 0.3)
    with Utility({1: IMU, 2: IMU}, faults=[(fault, 30)]) as utility:
        got = utility.graph().collect("emg", "emg.motion", "emg.events", "emg.clock", duration="2s")
    before, after = got["emg"].chunks()
    moving, moving_again = got["emg.motion"].chunks()
    assert_as_sent(before, [0, 1], 16)
    columns = [*range(6), *range(9, 15)]
    assert_as_sent(moving, columns, 144)
    assert assert_as_sent(after, [0, 1], 16) == assert_as_sent(moving_again, columns, 144) == 0
    assert after.index * 2 == moving_again.index * 27
    events = got["emg.events"]
    assert [event.label for event in events.events] == ["connection lost", "reconnected"]
    assert events.time == pytest.approx([before.stop / 2000, after.index / 2000])
    assert len(got["emg.clock"]) >= 1


def test_gap_lasts_as_long_as_the_outage_though_the_clocks_have_drifted():
    timeline = Timeline({"signal": Stream([Channel(1, "a", "V", 0)], 27, 0.0135)}, {"signal": 0}, 0.0)
    frame, random = {"signal": np.zeros((27, 16))}, np.random.default_rng(0)
    for number in range(1, 5001):
        timeline.add(frame, (now := number * 0.0135 * 1.002) + random.exponential(0.01))
    assert timeline.wait(now + 3)["signal"].index == pytest.approx(5000 * 27 + 2 * 2000, abs=27)
    back = timeline.add(frame, now + 401 * 0.0135)
    assert back["signal"].index == 5400 * 27
    assert back["clock"][0].values["host"] == pytest.approx(now + 401 * 0.0135, abs=0.001)


@pytest.mark.parametrize(
    ("replies", "warning"),
    [({"MAX SAMPLES EMG?": 26}, "rates have changed"), ({"greeting": None}, "connection was closed")],
)
def test_run_keeps_its_duration_if_the_same_sensors_do_not_come_back(replies, warning):
    with Utility({1: PLAIN}, faults=[("cut", 20)]) as utility:
        utility.after_fault = replies
        emg = utility.graph().collect("emg", duration="400ms")["emg"]
    assert len(utility.starts) == 1
    assert emg.summary.nodes["emg"].lost == 800 - len(emg) > 0
    assert any(warning in each for each in emg.warnings)


def test_samples_are_read_and_dropped_while_other_nodes_get_ready():
    class Slow(myograph.Transform):
        def open(self):
            while not utility.starts:
                time.sleep(0.01)
            time.sleep(1.2)

        def process(self, chunk):
            return chunk

    with Utility({1: IMU}, samples=(270, 20)) as utility:
        graph = utility.graph()
        graph.add("slow", Slow, "emg")
        got = graph.collect("slow", "emg.motion", duration="100ms")
    first = assert_as_sent(got["slow"], [0], 16)
    assert first > 10_000
    assert not got["slow"].warnings
    assert first * 2 == assert_as_sent(got["emg.motion"], list(range(6)), 144) * 27


@pytest.mark.parametrize("param", ["command_port", "emg_port", "motion_port"])
def test_port_on_which_nothing_listens_is_named(param):
    with Utility({1: IMU}) as utility, deaf_port() as port, pytest.raises(myograph.GraphError) as caught:
        utility.graph(**{param: port}).collect("emg")
    assert f"127.0.0.1:{port}: nothing answers" in str(caught.value)
    assert "start the Trigno Control Utility" in str(caught.value)
    assert param in str(caught.value)
    assert utility.compatible


def test_unknown_host_is_explained(monkeypatch):
    def unknown(*_):
        raise socket.gaierror

    monkeypatch.setattr(socket, "create_connection", unknown)
    with Utility() as utility, pytest.raises(myograph.GraphError, match="no such computer"):
        utility.graph().collect("emg")


@pytest.mark.parametrize(
    ("replies", "params", "message"),
    [
        ({"greeting": None}, {"timeout": "100ms"}, "no greeting came"),
        ({"greeting": "x" * 200_000}, {}, "no greeting came"),
        ({"BACKWARDS COMPATIBILITY?": "INVALID COMMAND"}, {}, "version 3.5 or later"),
        ({"BACKWARDS COMPATIBILITY OFF": "CANNOT COMPLETE"}, {}, "close other programs"),
        ({"FRAME INTERVAL?": "nan"}, {}, "'FRAME INTERVAL.' was 'nan'"),
        ({"MAX SAMPLES EMG?": 0}, {}, "'MAX SAMPLES EMG.' was '0'"),
        ({"SENSOR 1 PAIRED?": "NO", "SENSOR 2 PAIRED?": "NO"}, {}, "no sensor with EMG is paired"),
        ({"SENSOR 1 ACTIVE?": "NO", "SENSOR 2 ACTIVE?": "NO"}, {}, "every paired sensor is off"),
        ({"SENSOR 2 STARTINDEX?": 1}, {}, "claim the same place"),
        ({"START": "CANNOT COMPLETE"}, {}, "refused 'START'"),
        ({"START": "OK"}, {"timeout": "500ms"}, "no samples came in 0.5 s"),
        ({}, {"channels": ["sensor3"]}, "no channel 'sensor3'"),
        ({}, {"names": ["one"]}, "each of the 2 channels"),
    ],
)
def test_what_cannot_work_is_explained(replies, params, message):
    with (
        Utility({1: IMU, 2: IMU}, replies=replies) as utility,
        pytest.raises(myograph.MyographError, match=message),
    ):
        utility.graph(**params).collect("emg", duration="100ms")
    assert utility.compatible


def plugin_for(utility):
    """The node under another name, with the stand-in's ports as its defaults."""

    class Here(Trigno):
        class Params(Trigno.Params):
            command_port: int = utility.ports["command_port"]
            emg_port: int = utility.ports["emg_port"]
            motion_port: int = utility.ports["motion_port"]

    plugin = types.ModuleType("stand_in")
    plugin.myograph_nodes = myograph.hookimpl(lambda: {"stand_in": Here})
    return plugin


@pytest.mark.parametrize("written", ["stand_in", "stand_in:127.0.0.1"])
def test_bundled_graph_takes_it_as_its_input(written):
    with Utility() as utility:
        graph = myograph.load("fatigue", input=written, channels=["sensor4"], plugins=[plugin_for(utility)])
        got = graph.collect("emg", "emg.motion", duration="100ms")
    assert_as_sent(got["emg"], [3], 16)
    assert_as_sent(got["emg.motion"], list(range(27, 33)), 144)
