"""The spasticity scenario against real muscles, on windows of 2 s."""

import csv
from collections import defaultdict

import numpy as np
import pytest
from scipy import signal, stats

import myograph

SET_ASIDE = ("forearm_3", "hand_03", "hand_07", "hand_11", "hand_15")
# Rests of 2 s are too short to be stretched, so no tendon jerk widens the range of rest.
SCRIPT = [*[["rest", "2s"]] * 5, *[["contraction", "5s"], ["tremor", "5s"]] * 3]


def cleaned(samples, rate, mains):
    samples = signal.sosfilt(
        signal.bessel(4, (30, 300), "band", norm="mag", fs=rate, output="sos"), samples - samples[0]
    )
    for line in range(mains, 301, mains):
        samples = signal.filtfilt(*signal.iirnotch(line, line / 2, rate), samples)
    return samples


def windows(samples, rate, start, end):
    starts = np.arange(start, min(end, len(samples) / rate) - 1.999, 0.5)
    return samples[(starts * rate).astype(int)[:, None] + np.arange(2 * rate)]


def rhythm(cut, top=9):
    """The peak of the envelope's spectrum in 3.5 to ``top`` Hz, over its median in 2 to 30 Hz."""
    clipped = np.minimum(np.abs(cut), np.percentile(np.abs(cut), 90, axis=1, keepdims=True))
    _, power = signal.periodogram(clipped.reshape(len(cut), 200, -1).mean(axis=2), 100, "hann")
    return power[:, 7 : 2 * top + 1].max(axis=1) / np.median(power[:, 4:61], axis=1)


def measures(channels):
    """Each measure's values by state, from the samples, rate, mains and spans of each channel."""
    found = defaultdict(list)
    for samples, rate, mains, spans in channels:
        clean = cleaned(samples.astype(float), rate, mains)
        cuts = [(state, cut) for state, *span in spans if len(cut := windows(clean, rate, *span))]
        rests = [level for state, cut in cuts if state == "rest" for level in cut.std(axis=1)]
        for state, cut in cuts:
            frequency, power = signal.welch(cut, rate, nperseg=rate // 4)
            found[state, "median"] += [np.interp(0.5, row.cumsum() / row.sum(), frequency) for row in power]
            found[state, "kurtosis"].extend(stats.kurtosis(cut, axis=1, fisher=False))
            found[state, "rhythm"].extend(rhythm(cut))
            if state == "rest":
                quarters = cut.reshape(len(cut), 8, -1).std(axis=2)
                found[state, "wander"].extend(quarters.max(axis=1) / quarters.min(axis=1))
            if rests:
                found[state, "level"].extend(cut.std(axis=1) / np.median(rests))
    return found


def real_channels(folder):
    spans = defaultdict(list)
    for row in csv.DictReader((folder / "truth.csv").read_text().splitlines()):
        if not row["path"].startswith(SET_ASIDE):
            key = row["path"], int(row["channel"]), int(row["rate"]), int(row["mains"])
            spans[key].append((row["state"], float(row["start"]), float(row["end"])))
    for (path, channel, rate, mains), own in spans.items():
        yield np.load(folder / path)[:, channel - 1], rate, mains, own


def simulated_channels(people, **more):
    edges = np.cumsum([0] + [int(length[:-1]) for _, length in SCRIPT])
    spans = [(state, edges[n] + 0.5, edges[n + 1] - 0.5) for n, (state, _) in enumerate(SCRIPT)]
    spans = [("rest", 0.5, 9.5), *(span for span in spans if span[0] != "rest")]
    for person in people:
        params = {"script": SCRIPT, "channels": 1, "person": person, "duration": f"{edges[-1]}s"}
        yield myograph.apply("simulator", scenario="spasticity", **params, **more).data[:, 0], 1000, 50, spans


@pytest.fixture(scope="module")
def simulated():
    return measures(simulated_channels(range(60)))


def test_real_muscles_lie_within_the_range_of_simulated_people(data, simulated):
    """The real 5th to 95th percentile, within the simulated 1st to 99th."""
    real = measures(real_channels(data / "states"))
    assert {state for state, _ in real} == {"rest", "contraction", "tremor"}
    for key, values in real.items():
        (low, high), (least, most) = np.percentile(values, (5, 95)), np.percentile(simulated[key], (1, 99))
        assert least <= low < high <= most, key


def test_contractions_stand_out_from_rest_and_reach_high_frequencies(simulated):
    assert np.percentile(simulated["contraction", "median"], 97) > 170
    levels = measures(simulated_channels(range(60, 75), heartbeat=False))["contraction", "level"]
    assert np.percentile(levels, 1) > 2.5


def test_the_rhythm_of_a_tremor_stands_out_in_most_of_its_windows():
    """Healthy holds stay below a score of 12."""
    shares = [
        np.mean(rhythm(windows(clean, rate, *span), top=13) > 12)
        for samples, rate, mains, spans in simulated_channels(range(15))
        for clean in [cleaned(samples, rate, mains)]
        for state, *span in spans
        if state == "tremor"
    ]
    assert np.mean(np.array(shares) > 0.5) > 0.95
