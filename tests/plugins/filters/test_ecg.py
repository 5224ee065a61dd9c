import tracemalloc

import numpy as np
import pytest
from scipy import signal

import myograph
from myograph.testing import check_node
from myograph_plugins.filters.ecg import _Stream, remove_ecg


def snr(output, clean):
    return 10 * np.log10(clean.var() / (output - clean).var())


def heart(seconds, rate=1000, bpm=72):
    """P, Q, R, S and T as Gaussians, with a power of 1, and the times of R."""
    time = np.arange(round(seconds * rate)) / rate
    beats = 0.4 + np.cumsum([0, *np.random.default_rng(1).normal(60 / bpm, 1.5 / bpm, round(seconds * 3))])
    beats = beats[beats < seconds - 0.1]
    slow = (60 / bpm) ** 0.5
    waves = [(-0.16 * slow, 0.02, 0.1), (-0.025, 0.008, -0.1), (0, 0.01, 1), (0.028, 0.009, -0.3)]
    waves.append((0.26 * slow, 0.04, 0.2))
    since = time[:, None] - beats
    wave = sum(size * np.exp(-0.5 * ((since - at) / width) ** 2).sum(axis=1) for at, width, size in waves)
    return wave / wave.std(), beats


def muscle(seconds, rate=1000, seed=0):
    """Noise in the EMG band that swells every 3.3 s, with a power of 1."""
    time = np.arange(round(seconds * rate)) / rate
    band = signal.butter(2, [25, min(200, 0.45 * rate)], "band", fs=rate, output="sos")
    noise = signal.sosfilt(band, np.random.default_rng(seed).normal(size=len(time)))
    noise *= 0.1 + np.sin(np.pi * time / 3.3) ** 4
    return noise / noise.std()


def state(data, name):
    return np.load(data / "states" / f"{name}.npy").astype(float)


def beat_times(samples, rate=1000, **params):
    found = myograph.apply("remove_ecg", samples, rate=rate, port="beats", **params)
    return np.array([event.time for event in found.events])


def test_node_keeps_the_promises_of_every_node():
    check_node("remove_ecg")


def test_chunks_do_not_matter_while_beats_are_removed():
    check_node("remove_ecg", {}, inputs=(muscle(12, 250) + heart(12, 250)[0])[:, None], rate=250)


@pytest.mark.parametrize(("above", "least"), [(10, 7), (0, 11)])
def test_real_emg_comes_back_from_under_a_real_ecg(data, above, least):
    clean, ecg = state(data, "biceps_9_contractions")[:, 0], state(data, "ecg_lead")[:, 0]
    output = remove_ecg(clean + ecg * clean.std() / ecg.std() * 10 ** (above / 20), 1000)
    band = signal.butter(4, [20, 450], "band", fs=1000, output="sos")
    assert snr(output, clean) > least
    assert snr(signal.sosfiltfilt(band, output), signal.sosfiltfilt(band, clean)) > least


@pytest.mark.parametrize(
    ("rate", "bpm", "sign"), [(250, 72, 1), (1259.259, 45, -1), (2048, 160, 1), (1000, 110, -1)]
)
def test_every_beat_is_found_once_and_removed(rate, bpm, sign):
    clean, (ecg, beats) = muscle(24, rate), heart(24, rate, bpm)
    assert snr(remove_ecg(clean + sign * ecg, rate), clean) > 14
    np.testing.assert_allclose(beat_times(clean + sign * ecg, rate), beats, atol=0.008)


@pytest.mark.parametrize("unit", [1e-6, 1e4])
def test_offset_drift_and_hum_stay_in_any_unit(unit):
    time = np.arange(20_000) / 1000
    clean, rest = muscle(20), 500 + 5 * np.sin(time) + time + 5 * np.sin(2 * np.pi * 60.05 * time)
    output = remove_ecg((clean + rest + heart(20)[0]) * unit, 1000)
    assert snr(output / unit - rest, clean) > 12


def test_channel_without_a_heartbeat_is_untouched_beside_one_that_has_it():
    clean = np.column_stack([muscle(20), muscle(20, seed=1), np.zeros(20_000), np.full(20_000, np.nan)])
    output = remove_ecg(clean + np.outer(heart(20)[0], [1, 0, 0, 0]), 1000)
    assert snr(output[:, 0], clean[:, 0]) > 14
    np.testing.assert_array_equal(output[:, 1:], clean[:, 1:])


@pytest.mark.parametrize(
    ("name", "rate"),
    [
        ("biceps_9_contractions", 1000),
        ("biceps_30_curls", 1000),
        ("forearm_1a", 1000),
        ("hand_12", 1000),
        ("hum", 2000),
        ("tremor_postural", 5000),
    ],
)
def test_real_muscles_without_a_heartbeat_are_untouched(data, name, rate):
    samples = state(data, name)
    np.testing.assert_array_equal(remove_ecg(samples, rate), samples)


def test_jolts_of_real_steps_are_not_beats(data):
    samples = np.genfromtxt(data / "gait/walk_goniometer.txt", skip_header=7, max_rows=43_000)
    np.testing.assert_array_equal(remove_ecg(samples[:, 2], 1000), samples[:, 2])


@pytest.mark.parametrize(
    "params",
    [{"scenario": "walking"}, *({"scenario": "spasticity", "state": s} for s in ("clonic", "tremor"))],
)
def test_simulated_rhythms_are_untouched(params):
    samples = myograph.apply("simulator", duration="15s", **params).data
    np.testing.assert_array_equal(remove_ecg(samples, 1000), samples)


def test_lead_works_as_an_input_a_channel_and_an_argument():
    # So slow a pulse is not taken for one without a lead.
    clean, (ecg, beats) = muscle(20), heart(20, bpm=30)
    mixed = clean + ecg
    np.testing.assert_array_equal(remove_ecg(mixed, 1000), mixed)
    expected = remove_ecg(mixed, 1000, lead=ecg)
    assert snr(expected, clean) > 10
    both = np.column_stack([mixed, ecg])
    named = myograph.apply("remove_ecg", both, rate=1000, names=["back", "ecg"], lead="ecg")
    np.testing.assert_array_equal(named.data, np.column_stack([expected, ecg]))
    wired = myograph.apply("remove_ecg", {"signal": mixed, "lead": both}, rate=1000, lead=2)
    np.testing.assert_array_equal(wired.data[:, 0], expected)
    np.testing.assert_allclose(beat_times(both, lead=2), beats, atol=0.003)


def test_nan_stays_where_it_is_and_spoils_nothing_else():
    clean = muscle(20)
    mixed = clean + heart(20)[0]
    mixed[5000:6500] = mixed[::997] = np.nan
    output, known = remove_ecg(mixed, 1000), ~np.isnan(mixed)
    np.testing.assert_array_equal(np.isfinite(output), known)
    assert snr(output[known], clean[known]) > 12


def test_short_pieces_between_gaps_are_cleaned_and_keep_their_times():
    clean = muscle(24)
    mixed = clean + heart(24)[0]
    pieces = [(0, 9000), *((start, start + 950) for start in range(9050, 23_000, 1000))]

    class Lossy(myograph.Source):
        def setup(self):
            return myograph.Signal(rate=1000, channels=["back"])

        def read(self):
            for start, stop in pieces:
                yield myograph.Chunk(mixed[start:stop, None], index=start)

    graph = myograph.Graph()
    graph.add("emg", Lossy)
    graph.add("clean", "remove_ecg", input="emg")
    result = graph.collect("clean")["clean"]
    kept = np.concatenate([np.arange(*piece) for piece in pieces])
    np.testing.assert_allclose(result.time, kept / 1000)
    assert snr(result.data[9000:, 0], clean[kept[9000:]]) > 10


def test_stream_is_at_most_eight_seconds_late_and_does_not_grow():
    stream, sent, sizes = _Stream(1000, None), 0, []
    tracemalloc.start()
    for second in range(200):
        sent += sum(len(chunk) for chunk, _ in stream.push(np.zeros((1000, 1)), 1000 * second))
        assert 1000 * (second + 1) - sent < 8000
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(sizes[100:]) < 1.2 * max(sizes[:50])


def test_disabled_node_passes_anything_on():
    mixed = muscle(10) + heart(10)[0]
    result = myograph.apply("remove_ecg", mixed, rate=100, enabled=False)
    np.testing.assert_array_equal(result.data[:, 0], mixed)
    assert not len(beat_times(mixed, enabled=False))


@pytest.mark.parametrize(
    ("samples", "rate", "lead", "message"),
    [
        (np.zeros(10), 50, None, "200 Hz or more"),
        (np.zeros(10), 1000, np.zeros(9), "one channel of 10 samples"),
        (np.zeros((2, 2, 2)), 1000, None, "give numbers"),
    ],
)
def test_bad_arguments_are_explained(samples, rate, lead, message):
    with pytest.raises(myograph.InputError, match=message):
        remove_ecg(samples, rate, lead=lead)


def test_unknown_lead_is_refused():
    with pytest.raises(myograph.MyographError, match=r"lead.*ekg"):
        myograph.apply("remove_ecg", np.zeros((9, 2)), rate=1000, lead="ekg")
