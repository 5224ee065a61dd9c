from hypothesis import given
from hypothesis import strategies as st

from myograph_plugins.guide._protocol import Protocol, Timing, Trial, plan

TIMING = Timing(countdown=30, hold=50, rest=20, reaction=5, calibration=70)


def next_phase(protocol, faulty=False):
    protocol.advance(protocol.ends)
    if protocol.hold_is_over:
        protocol.held(faulty)


def holds(protocol, faulty=lambda trial: False):
    found = []
    while protocol.ends is not None:
        if protocol.phase == "hold":
            found.append((protocol.trial, protocol.began, protocol.ends))
        next_phase(protocol, faulty(protocol.trial))
    return found


def test_each_repetition_has_every_label_in_an_order_that_the_seed_picks():
    calibration, *trials = plan(list("abcde"), 4, seed=1)
    rounds = ["".join(t.label for t in trials if t.repetition == number) for number in (1, 2, 3, 4)]
    assert calibration == Trial("rest", 0)
    assert all(sorted(each) == list("abcde") for each in rounds)
    assert len(set(rounds)) > 1
    assert plan(list("abcde"), 4, seed=1)[1:] == trials != plan(list("abcde"), 4, seed=2)[1:]


def test_holds_lie_where_the_lengths_put_them():
    protocol = Protocol(plan(["a"], 2, 0), TIMING, attended=False)
    assert [hold[1:] for hold in holds(protocol)] == [(30, 100), (150, 200), (250, 300)]
    assert protocol.phase == "finished"


def test_a_hold_gets_its_whole_length_after_a_gap_in_the_countdown():
    protocol = Protocol(plan(["a"], 1, 0), TIMING, attended=False)
    protocol.advance(1000)
    assert (protocol.phase, protocol.began, protocol.ends) == ("hold", 1000, 1070)


def test_a_paused_trial_begins_again_with_its_countdown():
    protocol = Protocol(plan(["a"], 1, 0), TIMING, attended=True)
    protocol.start()
    next_phase(protocol)
    protocol.pause()
    protocol.advance(500)
    protocol.start()
    assert holds(protocol)[0] == (Trial("rest", 0), 530, 600)


def test_a_faulty_trial_waits_for_the_person_and_is_asked_once_more_without_one():
    trials = plan(["a"], 2, 0)
    attended, alone = Protocol(trials, TIMING, attended=True), Protocol(trials, TIMING, attended=False)
    attended.start()
    holds(attended, lambda trial: trial == trials[1])
    assert (attended.phase, attended.redoable) == ("fault", trials[1])
    assert [hold[0].repetition for hold in holds(alone, lambda trial: trial == trials[1])] == [0, 1, 1, 2]


@given(st.lists(st.sampled_from(["start", "pause", "redo", "time", "time", "fault"]), max_size=60))
def test_no_keys_make_it_skip_a_trial(actions):
    trials, held = plan(["a", "b"], 2, 0), []
    protocol = Protocol(trials, TIMING, attended=True)
    for action in actions:
        if action in ("start", "pause", "redo"):
            getattr(protocol, action)()
        elif protocol.ends is not None:
            held += [protocol.trial] * (protocol.phase == "hold")
            next_phase(protocol, action == "fault")
    protocol.start()
    held += [hold[0] for hold in holds(protocol)]
    assert list(dict.fromkeys(held)) == trials
    assert protocol.phase == "done"
