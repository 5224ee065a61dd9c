"""The course of an examination: which state comes when, and what the examiner does meanwhile."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

import myograph
from myograph_devices.simulator._motor_units import REACH
from myograph_devices.simulator._scenario import Scenario

ACTIVE = ("contraction", "tremor", "tonic", "clonic")

_LEAD_IN = 2.0  # seconds
_BEFORE_CLONUS, _BEFORE_TREMOR = 2.5, 4.0  # seconds of rest, and seconds in which no stretch begins
_TREMBLING = (
    0.2  # the share of takes that begin in a tremor, so that their resting level is unknown for a while
)
_RETURN = 4.0  # seconds in which a stretched joint is moved back


@dataclass
class Step:
    state: str
    seconds: float
    marker: myograph.Event | None = None
    """Its time counts from the start of the step."""
    jerk: bool = False
    """The stretch of a healthy muscle draws one brief burst."""
    abrupt: bool = False
    """The activity is a reflex to a movement, and does not fade in."""
    course: tuple[tuple[float, ...], tuple[float, ...]] | None = None
    """The corners of the joint's movement, as seconds from the start of the step and degrees."""


def steps(scenario: Scenario, held: str | None, scripted: bool) -> Iterator[Step]:
    script = (Step(state, samples / scenario.rate) for state, samples in scenario.scripted())
    plan = script if scripted else _plan(held, scenario.chance("plan"))
    if not (scripted or held) and (start := scenario.chance("start")).random() < _TREMBLING:
        plan = chain([Step("tremor", start.uniform(10, 20))], plan)
    marked = _marked(plan, scenario.chance("context"))
    return _moved(marked, scenario) if scenario.params.angle else marked


def _plan(held: str | None, rng: np.random.Generator) -> Iterator[Step]:
    """Every active state comes once per round. Clonus has rest on both sides, unless it is held."""
    yield Step("rest", _LEAD_IN if held else rng.uniform(3, 5))
    while held:
        yield Step(held, rng.uniform(5, 12))
    last = None
    while True:
        for state in rng.permutation(ACTIVE).tolist():
            if last and ("clonic" in (last, state) or rng.random() < 0.55):
                yield Step("rest", rng.uniform(_BEFORE_CLONUS if state == "clonic" else 2, 6))
            yield Step(state, rng.uniform(5, 12))
            last = state


def _marked(plan: Iterator[Step], rng: np.random.Generator) -> Iterator[Step]:
    ahead = deque([next(plan)])
    while True:
        step = ahead.popleft()
        while sum(later.seconds for later in ahead) < _BEFORE_TREMOR:
            ahead.append(next(plan))
        free = step.seconds  # until the next tremor, or for long enough
        for later in ahead:
            if later.state == "tremor":
                break
            free += later.seconds
        draw, delay, brief = rng.random(), rng.uniform(0.5, 1), rng.uniform(0.5, 1)
        length = brief if rng.random() < 0.5 else step.seconds
        unhurried = free - delay >= _BEFORE_TREMOR and ahead[0].state != "clonic"
        if step.state == "clonic":
            step.marker = myograph.Event(0, "stretch", min(length, step.seconds))
        elif step.state == "tonic":
            label = "stretch" if draw < 0.5 and free >= _BEFORE_TREMOR else "relax"
            step.marker = myograph.Event(0, label, step.seconds)
        elif step.state != "contraction" and draw < (0.4 if step.state == "tremor" else 0.3):
            step.marker = myograph.Event(0, "relax", step.seconds)
        elif step.state == "rest" and draw > 0.65 and step.seconds > _LEAD_IN and unhurried:
            step.marker = myograph.Event(delay, "stretch", min(length, step.seconds - delay))
            step.jerk = rng.random() < 0.5
        yield step


def _moved(marked: Iterator[Step], scenario: Scenario) -> Iterator[Step]:
    """Each stretch as a ramp, a hold and a return at rest.

    The reflex begins at the threshold angle less a constant times the speed, as in Levin and Feldman's model.
    """
    traits, rng = scenario.traits("reflex"), scenario.chance("joint")
    threshold, sensitivity = traits.uniform(28, 39), traits.uniform(0.02, 0.05)  # degrees, and seconds
    for step in marked:
        if not step.marker or step.marker.label != "stretch":
            yield step
            continue
        extent, speed, start = rng.uniform(40, 80), 20 * 15 ** rng.random(), step.marker.time
        values, lead, arrival = {"speed": speed}, 0.0, start + extent / speed
        if step.state != "rest":
            values["reflex_angle"] = threshold - sensitivity * speed
            lead = values["reflex_angle"] / speed - REACH / 2  # the signal lags the drive
        end = max(lead + step.seconds, arrival)
        marker = replace(
            step.marker, duration=max(lead + step.marker.duration, extent / speed), values=values
        )
        course = (start, arrival, end, end + _RETURN), (0, extent, extent, 0)
        if step.state == "rest":
            yield Step("rest", end, marker, step.jerk, course=course)
        else:
            yield Step("rest", lead, marker, course=course)
            yield Step(step.state, step.seconds, abrupt=True)
        yield Step("rest", _RETURN)
