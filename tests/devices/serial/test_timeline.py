"""Outages on a made-up clock, so that long ones take no time."""

import pytest

from myograph_devices.serial._timeline import Timeline
from myograph_devices.serial.protocols import Lost


def play(reads, wrap=None, rate=1000):
    """``reads`` are (milliseconds, items). Returns the timeline, samples by index, events and clock events."""
    timeline, pieces = Timeline(rate, wrap, 0.0), []
    for time, items in reads:
        if items == "unplug":
            timeline.unplug()
        else:
            pieces += timeline.add(items, time / 1000)
    samples = {p.index + n: sample[0] for p in pieces for n, sample in enumerate(p.samples)}
    return timeline, samples, [e for p in pieces for e in p.events], [e for p in pieces for e in p.clock]


def flow(begin, end):
    return [(time + 10, [[n] for n in range(time, time + 10)]) for time in range(begin, end, 10)]


def quiet(begin, end):
    return [(time, []) for time in range(begin + 50, end, 50)]


def after_jump(count, reads):
    return [(reads[0][0], [Lost(count)] * bool(count) + reads[0][1]), *reads[1:]]


@pytest.mark.parametrize("outage", [100, 250, 260, 1280, 3000, 30_000])
def test_turns_of_a_short_counter_are_counted_by_the_clock(outage):
    back = 2000 + outage
    reads = flow(0, 2000) + quiet(2000, back) + after_jump(outage % 256, flow(back, back + 500))
    assert play(reads, wrap=256)[1] == {n: n for n in [*range(2000), *range(back, back + 500)]}


@pytest.mark.parametrize("lost", [500, 560, 624])
def test_one_frame_lost_among_half_second_bursts_is_no_turn_of_the_counter(lost):
    reads = []
    for burst, delay in enumerate([0, 90, 10, 60, 100, 0, 80, 20]):
        items = [Lost(1) if n == lost else [n] for n in range(125 * burst, 125 * burst + 125)]
        time = 500 * (burst + 1) + delay
        reads += [(time, items), *quiet(time, time + 400)]
    assert play(reads, wrap=256, rate=250)[1] == {n: n for n in range(1000) if n != lost}


@pytest.mark.parametrize("wrap", [None, 256])
def test_backlog_that_catches_up_is_no_gap(wrap):
    slowly = [(3000 + n, items) for n, (_, items) in enumerate(flow(2000, 3110))]
    _, samples, events, _ = play(flow(0, 2000) + quiet(2000, 3000) + slowly + flow(3110, 4000), wrap)
    assert (samples, events) == ({n: n for n in range(4000)}, [])


@pytest.mark.parametrize("wrap", [None, 256])
def test_overflow_is_a_gap_behind_the_backlog(wrap):
    backlog = [(12_000, [[n] for n in range(2000, 2400)])]
    fresh = after_jump(9600 % 256 if wrap else 0, flow(12_000, 12_500))
    _, samples, (event,), _ = play(flow(0, 2000) + backlog + fresh, wrap)
    assert list(samples) == list(samples.values())
    assert (event.label, len(samples)) == ("overrun", 12_500 - round(event.duration * 1000))
    assert (event.time, event.duration) == pytest.approx((2.4, 9.6), abs=1e-9 if wrap else 0.15)


def test_end_of_a_backlog_that_comes_with_fresh_samples_is_not_misplaced():
    backlog = [(12_000, [[n] for n in range(2000, 2386)])]
    mixed = [(12_010, [[n] for n in [*range(2386, 2400), *range(12_000, 12_010)]])]
    samples = play(flow(0, 2000) + backlog + mixed + flow(12_010, 12_500))[1]
    assert list(samples) == list(samples.values())
    assert len(samples) > 2700


def test_fresh_samples_that_come_with_the_backlog_are_not_misplaced():
    mixed = [(12_040, [[n] for n in [*range(2000, 2400), *range(12_000, 12_040)]])]
    samples = play(flow(0, 2000) + mixed + flow(12_040, 12_500))[1]
    assert list(samples) == list(samples.values())
    assert len(samples) > 2700


def test_long_unplugging_is_tiled_with_events():
    reads = [*flow(0, 1000), (1000, "unplug"), *quiet(1000, 10_000), *flow(10_000, 10_500)]
    _, samples, events, _ = play(reads, wrap=256)
    assert samples == {n: n for n in [*range(1000), *range(10_000, 10_500)]}
    assert {event.label for event in events} == {"disconnected"}
    assert (events[0].time, sum(event.duration for event in events)) == (1, pytest.approx(9))


def test_reset_of_a_long_counter_is_a_gap_as_long_as_the_reset():
    reads = flow(0, 1000) + quiet(1000, 2500) + after_jump(1, flow(2500, 3000))
    assert play(reads, wrap=2**32)[1] == {n: n for n in [*range(1000), *range(2500, 3000)]}


@pytest.mark.parametrize(("marks", "slack"), [(1, 0), (10, 0), (17, 260)])
def test_leads_off_lasts_as_long_as_it_did_however_fast_the_sketch_says_so(marks, slack):
    off = [(time + 10, [Lost(1, "leads_off")] * marks) for time in range(1000, 6000, 10)]
    _, samples, events, _ = play(flow(0, 1000) + off + flow(6000, 6500))
    assert max(samples) == pytest.approx(6499, abs=slack)
    assert {event.label for event in events} == {"leads_off"}
    assert sum(event.duration for event in events) == pytest.approx(5, abs=slack / 1000 + 1e-9)


def test_rate_and_clock_follow_a_board_that_is_fast_despite_late_reads():
    reads = [(time / 1.005 + (time // 10 % 3) * 4, items) for time, items in flow(0, 10_000)]
    timeline, _, _, clock = play(reads)
    assert timeline.meter.rate == pytest.approx(1005, abs=0.1)
    assert len(clock) == 10
    assert [e.values["host"] for e in clock] == pytest.approx([e.time / 1.005 for e in clock], abs=0.002)
