import c3d
import numpy as np
import pytest
import scipy.signal
from hypothesis import given, settings
from hypothesis import strategies as st

import myograph
from myograph import Event
from myograph.testing import check_node
from myograph_plugins.gait.strikes import heel_strikes

SENSORS = ["accelerometer", "switch", "force", "goniometer"]


def walk(sensor, stride=1.1, rate=500):
    """Ten seconds of a sensor, with heel strikes at 0.6 s and each stride from there."""
    time = np.arange(10 * rate) / rate
    cycle = (time - 0.6) / stride % 1
    stance = np.minimum(cycle / 0.6, 1)
    shapes = {
        "accelerometer": np.exp(-cycle * stride / 0.02) * np.sin(2 * np.pi * 30 * cycle * stride),
        "switch": 1.0 * (cycle < 0.6),
        "force": np.sin(np.pi * stance) + 0.4 * np.sin(3 * np.pi * stance),
        "goniometer": np.sin(np.pi * np.maximum(cycle - 0.55, 0) / 0.45) ** 2,
    }
    strikes = np.arange(0.6, 10, stride)
    return shapes[sensor] + 0.004 * np.random.default_rng(0).standard_normal(len(time)), strikes


@pytest.mark.parametrize("sensor", SENSORS)
@settings(max_examples=12, deadline=None)
@given(stride=st.floats(0.7, 1.7), gain=st.sampled_from([1e-6, 1, -1, 4000]), offset=st.floats(-100, 100))
def test_strikes_are_found_whatever_the_pace_unit_sign_and_offset(sensor, stride, gain, offset):
    samples, strikes = walk(sensor, stride)
    polarity = "negative" if sensor == "switch" and gain < 0 else "auto"
    found = myograph.apply(
        "steps", gain * (samples + offset), rate=500, sensor=sensor, polarity=polarity
    ).time
    assert np.array_equal(
        np.round(found * 500), heel_strikes(gain * (samples + offset), 500, sensor, polarity)
    )
    inner = strikes[strikes < 9.3]
    np.testing.assert_allclose(found[: len(inner)], inner, atol=0.035 if sensor == "goniometer" else 0.02)
    assert len(found) <= len(strikes)


@pytest.mark.parametrize("sensor", SENSORS)
@pytest.mark.parametrize("rate", [100, 1000])
def test_standing_still_gives_no_steps_and_a_warning(sensor, rate):
    result = myograph.apply(
        "steps", np.random.default_rng(1).normal(9.81, 0.01, 60 * rate), rate=rate, sensor=sensor
    )
    assert not result.events
    assert "no heel strike" in result.warnings[0]


@pytest.mark.parametrize("sensor", SENSORS)
def test_steps_keeps_the_promises(sensor):
    samples = walk(sensor, rate=200)[0]
    check_node(
        "steps", {"sensor": sensor, "channel": 2}, inputs=np.column_stack([-samples, samples]), rate=200
    )


def test_simulated_accelerometer_gives_the_true_strikes():
    results = myograph.load("gait").collect("steps", "emg.events", duration="20s")
    true, found = (results[name].time for name in ("emg.events", "steps"))
    np.testing.assert_allclose(found[found < 19.8], true[true < 19.8], atol=0.006)


def test_real_goniometer_gives_one_strike_after_each_swing(data):
    graph = myograph.load("gait", input=data / "gait/walk_goniometer.txt", rate=1000)
    results = graph.collect("emg", "steps", "steps.muscles")
    swings = scipy.signal.find_peaks(results["emg"].data[:, 4], prominence=25, distance=500)[0] / 1000
    assert len(results["steps"]) == len(swings) == 33
    np.testing.assert_allclose(results["steps"].time - swings, 0.3, atol=0.1)
    assert len(results["steps.muscles"].channels) == 4
    assert "'Flexo-Extension' as the goniometer" in results["steps"].warnings[0]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("plate", ["F1Z", "F2Z"])
def test_real_force_plate_gives_its_one_contact(data, plate):
    with (data / "gait/walk_force_plates.c3d").open("rb") as file:
        reader = c3d.Reader(file)
        samples = np.hstack([frame[2] for frame in reader.read_frames()]).T
    names = [name.strip() for name in reader.analog_labels]
    load = np.abs(samples[:, names.index(plate)] - samples[:500, names.index(plate)].mean())
    found = myograph.apply("steps", samples, rate=1000, names=names, channel=plate)
    assert found.time == pytest.approx([np.argmax(load > 0.03 * load.max()) / 1000], abs=0.01)
    assert myograph.apply("steps", samples, rate=1000, names=names, port="muscles").channels == names[12:]


@pytest.mark.parametrize(
    ("units", "muscles"),
    [(["uV", "", "Nmm", "N.m", "mm", "V"], ["a", "b"]), (["%MVC", "%MVC", "N", "N", "deg", "V"], ["a", "b"])],
)
def test_channels_in_units_that_emg_does_not_have_are_no_muscles(units, muscles):
    names = ["a", "b", "c", "d", "e", "footswitch"]
    found = myograph.apply(
        "steps", np.zeros((50, 6)), rate=100, names=names, unit=units, port="muscles", channel=6
    )
    assert found.channels == muscles
    assert any("not for muscles: c, d, e" in warning for warning in found.warnings)


def test_muscles_with_names_like_sensors_stay_muscles():
    names = ["knee_extensor", "accessory", "Flexor", "AnkleAccX", "AnkleAccZ"]
    result = myograph.apply("steps", np.zeros((50, 5)), rate=100, names=names, port="muscles")
    assert result.channels == names[:3]
    assert "'AnkleAccZ' as the accelerometer" in result.warnings[0]


def test_events_of_one_foot_are_picked_by_label():
    marks = [Event(1, "RHS"), Event(1.2, "toe off"), Event(1.5, "LHS"), Event(2, "RHS"), Event(2, "RHS")]
    given = {"signal": np.zeros(300), "events": marks}
    unset = myograph.apply("steps", given, rate=100)
    assert list(unset.time) == [1, 2]
    assert "'LHS'" in unset.warnings[0]
    assert list(myograph.apply("steps", given, rate=100, label="lhs").time) == [1.5]
    assert "RHS, toe off, LHS" in myograph.apply("steps", given, rate=100, label="heel").warnings[0]
