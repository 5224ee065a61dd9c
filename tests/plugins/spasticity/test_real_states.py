"""The starter on public recordings whose states are known."""

import numpy as np
import pandas as pd
import pytest

import myograph

INVOLUNTARY = ["tremor", "clonic", "tonic", "rhythmic"]


def load(data, name):
    return np.load(data / "states" / f"{name}.npy").astype(float)


def within(table, start, end):
    return table[(table.time - 2 >= start - 0.002) & (table.time <= end)]


def test_holds_are_contraction_rest_is_rest_and_tremor_is_a_rhythm_of_6_hz(data, judge):
    spans = []
    for path, rows in pd.read_csv(data / "states/truth.csv").groupby("path"):
        table = judge(np.load(data / "states" / path), rows.rate.iloc[0], mains=int(rows.mains.iloc[0]))
        for row in rows.itertuples():
            spans.append(
                within(table[table.channel == f"ch{row.channel}"], row.start, row.end).assign(truth=row.state)
            )
    rest, holds, tremor = (
        pd.concat(spans).query("truth == @state") for state in ("rest", "contraction", "tremor")
    )
    assert (holds.state == "contraction").mean() >= 0.92
    assert (rest.state == "rest").mean() >= 0.93
    assert pd.concat([rest, holds]).state.isin(INVOLUNTARY).mean() <= 0.01
    assert (tremor.state == "rhythmic").mean() >= 0.85
    assert tremor.frequency.median() == pytest.approx(6.0, abs=0.3)
    assert not (tremor.state == "clonic").any()


def test_real_tremor_is_tremor_under_relax_and_a_later_stretch_does_not_make_it_clonus(data, judge):
    table = judge(load(data, "tremor_postural")[:, 0], 5000, [(0, "relax", 0), (30, "stretch", 0)])
    assert (within(table, 0, 29).state == "tremor").mean() >= 0.85
    assert (within(table, 31, 35).state == "rhythmic").mean() >= 0.85
    assert not (table.state == "clonic").any()


def test_slow_stretch_of_a_healthy_ankle_shows_no_reflex(data, judge):
    emg = load(data, "slow_stretch")
    angle = np.interp(np.arange(len(emg)) / 25, np.arange(23332), load(data, "slow_stretch_angle")[:, 0])
    both = np.column_stack([emg, angle])
    table = judge(both, 5000, port="stretches", angle=3, angle_scale=0.0078)
    ramps = table[(table.end_angle - table.start_angle).abs() > 40]
    assert (ramps.label == "stretch").all()
    assert list(ramps.direction) == ["rising"] * 2 + ["falling"] * 2 + ["rising"] * 2
    assert list(ramps.speed) == pytest.approx([5] * len(ramps), abs=0.7)
    assert not table[table.label == "stretch"].reflex.any()
    assert judge(both, 5000, angle=3, angle_scale=0.0078).state.isin(["tonic", "clonic"]).mean() <= 0.02


@pytest.mark.parametrize("faster", [1, 1.8])
@pytest.mark.parametrize("noise", [0.002, 0.02])
def test_a_heartbeat_alone_is_no_activity(data, judge, faster, noise):
    heart = load(data, "ecg_lead")
    samples = heart + np.random.default_rng(0).normal(0, noise * heart.std(), heart.shape)
    assert judge(samples, 1000 * faster, [(0, "relax", 0)]).state.isin(INVOLUNTARY).mean() <= 0.02


@pytest.mark.parametrize("name", ["hand_01", "forearm_2a"])
@pytest.mark.parametrize("fault", ["fade-in", "interpolation"])
def test_a_quiet_moment_leaves_later_labels_alone(data, judge, name, fault):
    clean = load(data, name)[:, :2]
    spoilt, mean = clean.copy(), clean[:500].mean(axis=0)
    if fault == "fade-in":
        spoilt[:500] = mean + (clean[:500] - mean) * np.linspace(0, 1, 500)[:, None]
    else:
        spoilt[2000:2300] = np.linspace(clean[2000], clean[2300], 300)
    before, after = (judge(each, 1000, mains=60).query("time > 7.3").state for each in (clean, spoilt))
    assert (before != after).mean() <= 0.02


def test_a_huge_sample_hardly_moves_the_noise_level(data, judge):
    clean = load(data, "hand_01")[:, 0]
    spoilt = np.where(np.arange(len(clean)) == 2000, 1e6, clean)
    before, after = (judge(x, 1000, port="evidence", mains=60).query("index > 7.3") for x in (clean, spoilt))
    assert 10 ** (after.ch1_level - before.ch1_level).abs().max() < 1.15


def test_a_start_in_mid_contraction_is_owned_up_to(data, judge):
    hand = load(data, "hand_01")[:, 0]
    table = judge(np.concatenate([hand[7000:10500], hand[7000:10500], hand[1000:5000]]), 1000, mains=60)
    assert "was probably active before" in table.attrs["warnings"]


def test_one_stretch_marker_does_not_make_a_walk_tonic(data, judge):
    walk = myograph.read(data / "gait/walk_goniometer.txt", rate=1000).data[:, :5]
    table = judge(walk[:, :4], 1000, [(2, "stretch", 0)])
    assert 2 <= table[table.state == "tonic"].time.min() < table[table.state == "tonic"].time.max() < 5
    assert judge(walk, 1000, angle=5).state.isin(INVOLUNTARY).mean() <= 0.05


def test_efforts_under_stimulation_are_contraction_once_the_pulses_are_removed(data, judge):
    efforts = [(80.7, 83.3), (91.7, 94), (104.2, 106.5), (134.5, 136.8), (143.7, 146)]
    table = judge(load(data, "stimulation_on"), 4000, stimulation=True, mains=60)
    assert (pd.concat(within(table, *span) for span in efforts).state == "contraction").mean() > 0.8
    untreated = judge(load(data, "stimulation_on"), 4000, mains=60)
    assert "stimulation=true" in untreated.attrs["warnings"]
    assert (within(untreated, 60, 110).state == "pulses").mean() > 0.9
