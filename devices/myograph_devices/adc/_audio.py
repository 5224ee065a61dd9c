"""Audio-class interfaces, through sounddevice and PortAudio."""

from __future__ import annotations

import queue
from collections.abc import Iterator
from time import perf_counter
from typing import Any

import myograph
from myograph_devices.adc._portaudio import call
from myograph_devices.adc.backend import Backend, Block

_BACKLOG_SECONDS = 30
_USUAL_RATES = (8000, 16000, 22050, 32000, 44100, 48000, 88200, 96000, 192000)
_VIRTUAL_CHANNELS = 32  # what PulseAudio claims; ALSA's other plugins claim more


class Audio(Backend):
    """An audio input, with full scale at 1. `device` is its number or part of its name."""

    _stream: Any = None

    @classmethod
    def find(cls) -> list[tuple[str, dict[str, Any]]]:
        inputs = _inputs(_library())
        labels = [entry["label"] for entry in inputs]
        return [
            (
                f"{entry['label']}: up to {entry['max_input_channels']} ch at {entry['default_samplerate']:g} Hz",
                {
                    "type": "adc",
                    "backend": "audio",
                    "device": entry["label"] if labels.count(entry["label"]) == 1 else entry["index"],
                },
            )
            for entry in inputs
        ]

    def setup(self) -> myograph.Signal:
        self._library = _library()
        self._device = self._choose()
        name, most = self._device["name"], self._device["max_input_channels"]
        self._rate = self.params.rate or self._device["default_samplerate"]
        self._count = most
        if self.params.channels:
            try:
                self._count = 1 + max(map(myograph.Signal(self._rate, most).find, self.params.channels))
            except myograph.InputError as error:
                raise myograph.ParamError("channels", f"'{name}' has {most} inputs: {error}") from error
        elif most >= _VIRTUAL_CHANNELS:
            self._count = 2
            self.context.warn(f"'{name}' claims {most} inputs; reading two, unless you list channels")
        if refusal := self._refusal(self._rate):
            if rates := [str(rate) for rate in _USUAL_RATES if not self._refusal(rate)]:
                raise myograph.ParamError(
                    "rate", f"'{name}' cannot sample at {self._rate:g} Hz; choose from {', '.join(rates)}"
                )
            raise myograph.ParamError(
                "channels",
                f"'{name}' will not give {self._count} channels ({refusal}); "
                "list other channels, or close the program that is using it",
            )
        return myograph.Signal(self._rate, self._count)

    def open(self, picked: list[int]) -> None:
        self._blocks: queue.SimpleQueue[Block] = queue.SimpleQueue()
        self._queued = self._taken = self._lost = 0
        self._due: float | None = None
        try:
            self._stream = call(
                lambda: self._library.InputStream(callback=self._receive, **self._settings(self._rate))
            )
        except self._library.PortAudioError as error:
            raise self._failure(error) from error

    def read(self, picked: list[int]) -> Iterator[Block | None]:
        try:
            call(self._stream.start)
        except self._library.PortAudioError as error:
            raise self._failure(error) from error
        while True:
            try:
                block = self._blocks.get(timeout=0.2)
            except queue.Empty:
                if not call(lambda: self._stream and self._stream.active):
                    raise self._failure("it has stopped") from None
                yield None
            else:
                self._taken += len(block.data)
                yield Block(block.data[:, picked], block.lost)

    def close(self) -> None:
        stream, self._stream = self._stream, None
        if stream is not None:
            call(stream.close)

    def _receive(self, data: Any, frames: int, time: Any, status: Any) -> None:
        """PortAudio's callback. With no fixed block size, an overflow lies just before the first frame."""
        taken_at = time.inputBufferAdcTime or perf_counter() - frames / self._rate  # some hosts give 0
        if status.input_overflow and self._due is not None:
            self._lost += max(1, round((taken_at - self._due) * self._rate))
        self._due = taken_at + frames / self._rate
        if self._queued - self._taken > _BACKLOG_SECONDS * self._rate:
            self._lost += frames
            return
        self._queued += frames
        self._blocks.put(Block(data.copy(), self._lost))
        self._lost = 0

    def _choose(self) -> Any:
        inputs, wanted = _inputs(self._library), self.params.device
        if not inputs:
            raise myograph.ParamError(
                "device", "there is no audio input; plug one in, and allow this program to use the microphone"
            )
        if wanted is None:
            default = call(lambda: self._library.default.device[0])
            return next((e for e in inputs if e["index"] == default), inputs[0])
        matches = [e for e in inputs if wanted in (e["name"], e["label"], str(e["index"]))]
        if not matches and not wanted.isdecimal():
            matches = [e for e in inputs if wanted.casefold() in e["name"].casefold()]
        # Windows lists an input once for each host API. MME and DirectSound resample without saying so.
        matches = [e for e in matches if e["label"].endswith(", Windows WASAPI")] or matches
        if len(matches) == 1:
            return matches[0]
        listed = ", ".join(f"{e['index']} ({e['label']})" for e in matches or inputs)
        cause = "several audio inputs match" if matches else "there is no audio input"
        raise myograph.ParamError("device", f"{cause} '{wanted}'; choose from {listed}")

    def _settings(self, rate: float) -> dict[str, Any]:
        return {
            "device": self._device["index"],
            "channels": self._count,
            "samplerate": rate,
            "dtype": "float32",
        }

    def _refusal(self, rate: float) -> str | None:
        try:
            call(lambda: self._library.check_input_settings(**self._settings(rate)))
        except self._library.PortAudioError as error:
            return str(error)
        return None

    def _failure(self, cause: object) -> myograph.InputError:
        return myograph.InputError(
            f"'{self._device['name']}': {cause}; check its cable, and close any program that is using it"
        )


def _library() -> Any:
    try:
        return call(lambda: myograph.require("sounddevice", "audio"))
    except OSError as error:
        raise myograph.InputError(
            "the PortAudio library is missing; on Debian or Ubuntu, run: sudo apt install libportaudio2"
        ) from error


def _inputs(library: Any) -> list[Any]:
    """PortAudio's inputs, each with a label: its name and, where there are several, its host API."""
    inputs = [entry for entry in call(library.query_devices) if entry["max_input_channels"] > 0]
    if len({entry.get("hostapi") for entry in inputs}) < 2:
        return [{**entry, "label": entry["name"]} for entry in inputs]
    apis = call(library.query_hostapis)
    return [{**entry, "label": f"{entry['name']}, {apis[entry['hostapi']]['name']}"} for entry in inputs]
