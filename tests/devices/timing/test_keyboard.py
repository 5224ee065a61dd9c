import io
import sys
import time
from types import SimpleNamespace

import pytest
from live import terminal, typed
from parts import Call, Ramp

import myograph
from myograph_devices.timing._terminal import _read_console


def test_keys_are_their_own_labels_and_unknown_sequences_are_skipped():
    assert typed("aé \x1b[A\x1b[15~\n") == ["a", "é", "space", "up", "enter"]


def test_mapped_keys_survive_caps_lock_and_may_be_digits():
    assert typed("R1x", keys={"r": "rest", 1: "fist"}) == ["rest", "fist"]


@pytest.mark.parametrize("fails", [False, True])
def test_run_ends_with_its_signal_and_leaves_the_terminal_as_it_was(fails):
    termios = pytest.importorskip("termios")
    during = []

    def look(chunk):
        during.append(termios.tcgetattr(sys.stdin)[3])
        time.sleep(0.01)
        if fails:
            raise ValueError("broken")

    graph = myograph.Graph()
    graph.add("ramp", Ramp, samples=30)
    graph.add("look", Call, input="ramp", function=look)
    graph.add("keys", "keyboard")
    with terminal():
        before = termios.tcgetattr(sys.stdin)
        if fails:
            with pytest.raises(myograph.RunError):
                graph.collect("look", "keys")
        else:
            graph.collect("look", "keys")
        assert termios.tcgetattr(sys.stdin) == before
    assert during[0] & (termios.ISIG | termios.ICANON | termios.ECHO) == termios.ISIG


def test_pipe_and_misspelt_key_are_explained(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO())
    graph = myograph.Graph()
    graph.add("keys", "keyboard")
    with pytest.raises(myograph.MyographError, match="not a terminal"):
        graph.collect("keys")
    graph.add("more", "keyboard", keys={"spcae": "go"})
    with pytest.raises(myograph.GraphError, match="'spcae' is not a key"):
        graph.check()


def test_windows_console_codes_give_the_same_names(monkeypatch):
    waiting = list("a\xe0H\0;\r")
    console = SimpleNamespace(kbhit=lambda: bool(waiting), getwch=lambda: waiting.pop(0))
    monkeypatch.setitem(sys.modules, "msvcrt", console)
    assert _read_console(0) == ["a", "up", "enter"]
