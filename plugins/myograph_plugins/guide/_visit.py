"""One person's visit: it takes the signal through the protocol, stores trials, and says what to show."""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

import myograph
from myograph_plugins.guide._course import Course, Targets
from myograph_plugins.guide._electrodes import Levels, faults
from myograph_plugins.guide._folder import Folder
from myograph_plugins.guide._protocol import Protocol, Timing, Trial
from myograph_plugins.guide._tracking import Tracking

_SHORTEST, _LONGEST = 0.2, 300.0  # seconds
_SHORTEST_CALIBRATION = 1.5  # seconds, after the reaction
_LEAST = {"reaction": 0.0, "length": 5.0}  # seconds
_SILENCE = 2.0  # seconds
_WORDS = {
    "ready": ("Ready", "Check the levels, then start"),
    "rest": ("Relax", "Let go"),
    "paused": ("Paused", "An interrupted trial begins again"),
    "fault": ("Redo?", "Check the electrodes and redo it, or keep it and go on"),
    "done": ("Done", "Finish, or redo the last trial"),
    "finished": ("Finished", "The terminal says how to go on"),
}
_HELD = "Trials are saved, but not yet listed; close manifest.csv if another program has it open."
_STARTS = {"ready": "Start", "paused": "Go on", "fault": "Keep it"}


class Visit:
    """The graph calls `begin` and `feed`. A terminal or page, in any thread, calls `press` and `prompt`."""

    def __init__(
        self,
        trials: Sequence[Trial],
        lengths: Mapping[str, myograph.Length],
        folder: Folder,
        attended: bool,
        targets: Targets | None = None,
    ) -> None:
        self.trials, self.folder, self.targets = trials, folder, targets
        self.faulty: dict[Trial, str] = {}
        self.lines: deque[str] = deque()
        """What has happened, for a plain log to take away."""
        self.finishing = False
        self._lengths, self._attended = lengths, attended
        self._pressed: deque[str] = deque()
        self._lock = threading.Lock()
        self._disk = ThreadPoolExecutor(1, "myograph-guide")
        self._saving: deque[Future[None]] = deque()
        self._heard = time.monotonic()
        self._notice = ""
        self._chunks: list[myograph.Chunk] = []
        self._told: tuple[int, str] | None = None
        self._trial_began = 0
        self._tracking = Tracking()
        self.course: Course | None = None
        """That of the latest trial to begin, if it has one."""

    def begin(self, signal: myograph.Signal) -> None:
        if signal.axes:
            raise myograph.InputError(f"the source gives {signal}, but guided recording needs plain channels")
        samples = {name: length.samples(signal.rate) for name, length in self._lengths.items()}
        for name, length in self._lengths.items():
            least = _LEAST.get(name, _SHORTEST)
            if not least <= length.seconds(signal.rate) <= _LONGEST:
                raise myograph.InputError(f"--{name} is {length}; it must be from {least:g}s to 5min")
        calibration = samples["reaction"] + round(_SHORTEST_CALIBRATION * signal.rate)
        calibration = max(calibration, samples.get("hold", 0))
        if self.targets:
            samples["hold"] = samples.pop("length")
        elif samples["hold"] - samples["reaction"] < round(_SHORTEST * signal.rate):
            raise myograph.InputError(
                f"--hold is {self._lengths['hold']}, and its first {self._lengths['reaction']} get no label; "
                "hold for longer, or shorten --reaction"
            )
        self.folder.require_alike(signal, list(self.targets.lowest) if self.targets else [])
        self.signal, self._levels = signal, Levels(signal)
        self.protocol = Protocol(self.trials, Timing(**samples, calibration=calibration), self._attended)
        self._note_phase()

    def press(self, action: object) -> None:
        """Actions wait for the end of a chunk, so that each takes effect at a known sample."""
        if action == "finish":
            self.finishing = True
        elif action in ("start", "pause", "redo"):
            self._pressed.append(str(action))

    def feed(self, chunk: myograph.Chunk) -> None:
        protocol = self.protocol
        with self._lock:
            if len(chunk):
                self._heard = time.monotonic()
                self._levels.add(chunk.data)
            self._advance(chunk.index)
            while protocol.now < chunk.stop:
                start, stop = protocol.now, min(chunk.stop, protocol.ends or chunk.stop)
                if protocol.phase in ("countdown", "hold"):
                    part = chunk.data[start - chunk.index : stop - chunk.index]
                    self._chunks.append(myograph.Chunk(part, start))
                self._advance(stop)
            if self.targets and len(chunk):
                self._track()
            while self._pressed:
                getattr(protocol, self._pressed.popleft())()
                self._note_phase()

    @property
    def over(self) -> bool:
        """Whether to stop. Raises if a trial could not be stored."""
        while self._saving and self._saving[0].done():
            self._saving.popleft().result()
        return self.finishing or self.protocol.phase == "finished"

    def close(self) -> None:
        with self._lock:
            self.protocol.finish()
        self._disk.shutdown()
        while self._saving:
            self._saving.popleft().result()
        self.folder.close()

    def prompt(self) -> dict[str, Any]:
        """All that a terminal or page shows, as plain data."""
        with self._lock:
            protocol = self.protocol
            title, advice = self._words()
            left = None if protocol.ends is None else protocol.ends - protocol.now
            actions = {
                "start": _STARTS.get(protocol.phase),
                "pause": None if left is None else "Pause",
                "redo": protocol.redoable and f"Redo {protocol.redoable}",
                "finish": None if protocol.phase == "finished" else "Finish",
            }
            silent = time.monotonic() - self._heard > _SILENCE and protocol.phase != "finished"
            notice = self._notice or (_HELD if self.folder.trouble else "")
            return {
                "phase": protocol.phase,
                "title": title,
                "advice": advice,
                "seconds": None if left is None else left / self.signal.rate,
                "share": 0.0 if left is None else left / (left + protocol.now - protocol.began),
                "next": "" if protocol.phase == "finished" else str(protocol.following or ""),
                "progress": self._progress(),
                "notice": "No signal is arriving; check the device." if silent else notice,
                "simulated": self.signal.simulated,
                "course": self._tracking.shown(self.course, self._seconds())
                if self.course and protocol.phase in ("countdown", "hold")
                else None,
                "levels": self._levels.now(),
                "actions": {action: text for action, text in actions.items() if text},
            }

    def _words(self) -> tuple[str, str]:
        phase, trial = self.protocol.phase, self.protocol.trial
        if phase in _WORDS or trial is None:
            return _WORDS[phase]
        if trial.calibrates:
            return "Keep still", "Get ready" if phase == "countdown" else "Measuring the noise at rest"
        doing = "Follow the target" if self.targets else "Hold it now"
        return trial.label, "Get ready" if phase == "countdown" else doing

    def _seconds(self) -> float:
        """The time within the course, which is negative during the countdown."""
        protocol = self.protocol
        zero = protocol.began + protocol.timing.countdown * (protocol.phase == "countdown")
        return (protocol.now - zero) / self.signal.rate

    def _track(self) -> None:
        phase, trial = self.protocol.phase, self.protocol.trial
        if trial and self.course and phase in ("countdown", "hold"):
            self._tracking.follow(trial, self.course, self._seconds(), self._levels.overall())
        elif phase == "hold":
            self._tracking.rest(self._levels.overall())

    def _progress(self) -> str:
        protocol, count = self.protocol, len(self.trials) - 1
        if protocol.phase in ("countdown", "hold"):
            return f"Trial {protocol.position} of {count}" if protocol.position else "Calibration"
        return f"{sum(not trial.calibrates for trial in list(self.folder.saved))} of {count} trials saved"

    def _advance(self, now: int) -> None:
        protocol = self.protocol
        protocol.advance(now)
        if protocol.hold_is_over:
            protocol.held(faulty=self._keep(self.trials[protocol.position]))
        self._note_phase()

    def _note_phase(self) -> None:
        protocol = self.protocol
        if self._told == (protocol.take, protocol.phase):
            return
        self._told = protocol.take, protocol.phase
        if protocol.phase == "countdown":
            self._chunks, self._trial_began, self._notice = [], protocol.now, ""
            if self.targets and (trial := protocol.trial):
                self._tracking.begin(trial)
                number, seconds = (
                    self.folder.earlier + trial.repetition,
                    protocol.timing.hold / self.signal.rate,
                )
                self.course = None if trial.calibrates else self.targets.course(trial.label, number, seconds)
        if protocol.ends is not None:
            title, advice = self._words()
            seconds = (protocol.ends - protocol.began) / self.signal.rate
            words = title if protocol.phase == "rest" else f"{self._progress()}. {advice}: {title}"
            self.lines.append(f"{words} ({seconds:.3g} s{', simulated' * self.signal.simulated})")

    def _keep(self, trial: Trial) -> bool:
        """Store the hold that has just ended, and say whether it was faulty."""
        protocol, rate = self.protocol, self.signal.rate
        reaction = 0 if self.course else protocol.timing.reaction  # a course is seen coming
        labelled = protocol.began + reaction
        held = _from(self._chunks, labelled)
        fault = faults(self.signal, held, protocol.timing.hold_of(trial) - reaction)
        if fault:
            self._notice = f"The recording of {trial} has {fault}."
            self.lines.append(self._notice)
        if held:
            self.faulty[trial] = fault
            first = labelled if trial.calibrates else self._trial_began
            labels = [myograph.Event(0.0, "")] * (labelled > first)
            labels.append(myograph.Event((labelled - first) / rate, trial.label))
            chunks = [myograph.Chunk(part.data, part.index - first) for part in _from(self._chunks, first)]
            signal = self.signal.replace(start=0.0)
            targets = self._prompted(trial, first)
            labels = labels if targets is None else []
            self._saving.append(self._disk.submit(self.folder.save, trial, signal, chunks, labels, targets))
        return bool(fault)

    def _prompted(self, trial: Trial, first: int) -> myograph.Chunk | None:
        """Every target at each sample from ``first`` to the end of the course."""
        if not (self.targets and self.course):
            return None
        names, began, rate = list(self.targets.lowest), self.protocol.began, self.signal.rate
        seconds = np.arange(first - began, self.protocol.timing.hold) / rate
        data = np.zeros((len(seconds), len(names)))
        data[:, names.index(trial.label)] = self.course.at(seconds)
        return myograph.Chunk(data, 0, myograph.Signal(rate, names, simulated=self.signal.simulated))


def _from(chunks: Sequence[myograph.Chunk], first: int) -> list[myograph.Chunk]:
    return [
        myograph.Chunk(chunk.data[max(0, first - chunk.index) :], max(first, chunk.index))
        for chunk in chunks
        if chunk.stop > first
    ]
