import ctypes.util
import importlib.util
import os
import subprocess
import sys
import threading
from types import SimpleNamespace

import numpy as np
import pytest
from parts import need

import myograph
from myograph_devices.adc import _audio

RECORD = """
import myograph, numpy
from myograph_devices.adc._audio import Audio
(node,) = [node for _, node in Audio.find() if node["device"] == "bench"]
graph = myograph.Graph()
graph.add("adc", node.pop("type"), **node, rate=8000, channels=[1, 2, 3, 4, 5, 6, 7, 8])
numpy.save("got.npy", graph.collect("adc", duration="1s")["adc"].data)
"""


def test_eight_channels_pass_through_portaudio_value_for_value(tmp_path):
    present = ctypes.util.find_library("portaudio") and importlib.util.find_spec("sounddevice")
    need(sys.platform == "linux" and present, "PortAudio with ALSA")
    sent = np.random.default_rng(0).uniform(-1, 1, (40_000, 8)).astype("<f4")
    sent.tofile(tmp_path / "in.raw")
    (tmp_path / "alsa.conf").write_text(
        f'pcm.bench {{ type file; slave.pcm {{ type null }}; file "/dev/null"; infile "{tmp_path}/in.raw" }}\n'
        "pcm.!default bench\ndefaults.pcm.file_format raw\ndefaults.pcm.file_truncate true\n"
    )
    environment = os.environ | {"ALSA_CONFIG_PATH": str(tmp_path / "alsa.conf")}
    subprocess.run([sys.executable, "-c", RECORD], cwd=tmp_path, env=environment, check=True, timeout=60)
    assert np.array_equal(np.load(tmp_path / "got.npy"), sent[:8000])


class SoundDevice:
    """Two inputs that take 8000 Hz alone, and deliver blocks of 80 frames at the given positions."""

    PortAudioError = RuntimeError
    default = SimpleNamespace(device=(0, 0))
    active = True
    script = ((0, False), (80, False), (1234, True), (1314, False))

    def query_devices(self):
        common = {"max_input_channels": 4, "default_samplerate": 8000.0}
        return [{"name": f"USB {name}", "index": i, **common} for i, name in enumerate(["left", "right"])]

    def check_input_settings(self, samplerate, channels, **settings):
        if samplerate != 8000 or channels == 3:
            raise RuntimeError("refused")

    def InputStream(self, callback, **settings):
        self.callback = callback
        return self

    def start(self):
        for index, overflow in self.script:
            data = np.tile(np.arange(index, index + 80, dtype="f4")[:, None], 4)
            time = SimpleNamespace(inputBufferAdcTime=500 + index / 8000)
            self.callback(data, 80, time, SimpleNamespace(input_overflow=overflow))

    def close(self):
        self.active = False


def graph_of(monkeypatch, library, **params):
    monkeypatch.setitem(sys.modules, "sounddevice", library)
    graph = myograph.Graph()
    graph.add("adc", "adc", backend="audio", **params)
    return graph


def test_overflow_becomes_a_gap_as_long_as_the_stream_clock_says(monkeypatch):
    library = SoundDevice()
    got = graph_of(monkeypatch, library).collect("adc", duration="1394 samples")["adc"]
    assert got.index.tolist() == got.data[:, 0].tolist() == [*range(160), *range(1234, 1394)]
    assert not library.active


def test_unplugged_interface_ends_the_run_with_a_remedy(monkeypatch):
    library = SoundDevice()
    library.active = False
    with pytest.raises(myograph.InputError, match="has stopped; check its cable"):
        graph_of(monkeypatch, library).collect("adc")


@pytest.mark.parametrize(
    ("params", "remedy"),
    [
        ({"device": "focusrite"}, r"no audio input 'focusrite'; choose from 0 \(USB left\)"),
        ({"device": "usb"}, "several audio inputs match"),
        ({"rate": 1000}, "cannot sample at 1000 Hz; choose from 8000"),
        ({"channels": [5]}, "has 4 inputs"),
        ({"channels": [3]}, "will not give 3 channels"),
    ],
)
def test_unsupported_settings_get_a_remedy(monkeypatch, params, remedy):
    with pytest.raises(myograph.GraphError, match=remedy):
        graph_of(monkeypatch, SoundDevice(), **params).check()


def test_missing_portaudio_names_its_package(monkeypatch, tmp_path):
    (tmp_path / "sounddevice.py").write_text("raise OSError('PortAudio library not found')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "sounddevice", raising=False)
    with pytest.raises(myograph.InputError, match="apt install libportaudio2"):
        _audio.Audio.find()


class Windows(SoundDevice):
    """Lists two inputs under each host API, MME with names cut short, and notes the threads that call it."""

    NAMES = ("Line (Behringer UMC404HD 192k Audio)", "Microphone (Realtek Audio)")
    APIS = ("MME", "Windows DirectSound", "Windows WASAPI")

    def __init__(self):
        self.threads = {}

    def __getattribute__(self, name):
        found = super().__getattribute__(name)
        if name not in ("query_devices", "check_input_settings", "InputStream", "start", "close"):
            return found

        def noted(**settings):
            self.threads[name] = threading.current_thread()
            self.device = settings.get("device", getattr(self, "device", None))
            return found(**settings)

        return noted

    def query_hostapis(self):
        return [{"name": name} for name in self.APIS]

    def query_devices(self):
        common = {"max_input_channels": 4, "default_samplerate": 8000.0}
        return [
            {"name": name if api else name[:31], "index": 2 * api + i, "hostapi": api, **common}
            for api in range(3)
            for i, name in enumerate(self.NAMES)
        ]


def test_portaudio_is_loaded_and_called_on_one_thread(monkeypatch):
    library = Windows()

    def load(module, extra):
        library.threads["import"] = threading.current_thread()
        return library

    monkeypatch.setattr(myograph, "require", load)
    graph_of(monkeypatch, library).collect("adc", duration="100 samples")
    assert len(library.threads) == 6
    assert len(set(library.threads.values())) == 1


@pytest.mark.parametrize(
    ("device", "index"), [("behringer", 4), (Windows.NAMES[1], 5), (f"{Windows.NAMES[1]}, MME", 1), (2, 2)]
)
def test_name_that_windows_lists_for_each_host_api_means_wasapi(monkeypatch, device, index):
    library = Windows()
    graph_of(monkeypatch, library, device=device).check()
    assert library.device == index


def test_each_listed_input_is_chosen_by_its_name_and_two_inputs_stay_ambiguous(monkeypatch):
    library = Windows()
    with pytest.raises(myograph.GraphError, match=r"several .* 4 \(Line .*WASAPI\), 5 \(Mic"):
        graph_of(monkeypatch, library, device="audio").check()
    for index, (_, node) in enumerate(_audio.Audio.find()):
        assert node["device"].endswith(Windows.APIS[index // 2])
        graph_of(monkeypatch, library, device=node["device"]).check()
        assert library.device == index
