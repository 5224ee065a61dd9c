"""The terminal and the page, used in real time on the simulator."""

import contextlib
import os
import select
import shutil
import signal
import subprocess
import time

import pytest
from parts import command, need

from myograph_plugins.files.manifest import read_manifest

BRIEF = ["--hold", "0.6", "--reaction", "0.1", "--countdown", "0.2", "--rest", "0.2", "--repetitions", "1"]


@contextlib.contextmanager
def guiding(folder, *options, **streams):
    arguments = command("guide", "gestures", "--labels", "fist", "--out", folder, *BRIEF, *options)
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "80", "LINES": "24", "PYTHONUTF8": "1"}
    with subprocess.Popen(arguments, env=environment, **streams) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def in_terminal(folder):
    """Yields the process, the keyboard and a wait for text. The terminal must be restored in the end."""
    termios = pytest.importorskip("termios")
    ours, theirs = os.openpty()
    before = termios.tcgetattr(theirs)

    def wait_for(text):
        seen, deadline = b"", time.monotonic() + 60
        while text.encode() not in seen:
            assert time.monotonic() < deadline, seen[-2000:].decode(errors="replace")
            if select.select([ours], [], [], 0.1)[0]:
                seen += os.read(ours, 1 << 16)
        return seen.decode(errors="replace")

    try:
        with guiding(folder, stdin=theirs, stdout=theirs, stderr=theirs) as process:
            yield process, lambda keys: os.write(ours, keys), wait_for
            assert process.wait(30) == 0
        assert termios.tcgetattr(theirs) == before
    finally:
        os.close(ours)
        os.close(theirs)


def test_the_terminal_prompts_and_takes_single_keys(tmp_path):
    with in_terminal(tmp_path) as (_, press, wait_for):
        assert "SIMULATED" in wait_for("[space] Start")
        press(b" ")
        assert "█" in wait_for("Hold it now: fist")
        press(b"p")
        wait_for("[space] Go on")
        assert not (tmp_path / "manifest.csv").exists()
        press(b" ")
        wait_for("1 of 1 trials saved")
        press(b"f")
        ending = wait_for("myograph train gestures")
    assert "\x1b[?1049l" in ending  # the screen as it was
    assert "\x1b[?25h" in ending  # the cursor
    assert len(read_manifest(tmp_path / "manifest.csv")) == 1


def test_an_interrupt_restores_the_terminal(tmp_path):
    with in_terminal(tmp_path) as (process, _, wait_for):
        wait_for("[space] Start")
        process.send_signal(signal.SIGINT)
        assert "\x1b[?1049l" in wait_for("Recorded 0 of 1")


def test_the_page_prompts_and_redoes_a_trial(tmp_path):
    need(shutil.which("chromium"), "Chromium")
    from playwright.sync_api import expect, sync_playwright

    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with guiding(tmp_path, "--view", **pipes) as process, sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        errors = []
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(process.stderr.readline().split()[-1])

        def wait_for(phase, title):
            page.wait_for_selector(f"#stage[data-phase={phase}] #title:text-is('{title}')")

        wait_for("ready", "Ready")
        expect(page.locator("#simulated")).to_be_visible()
        expect(page.locator(".level")).to_contain_text(["mV"] * 8)
        page.keyboard.press("Space")
        expect(page.locator("#next")).to_have_text("Next: fist")
        wait_for("done", "Done")
        expect(page.locator("#progress")).to_have_text("1 of 1 trials saved")
        (entry,) = read_manifest(tmp_path / "manifest.csv")
        first = entry.path.read_bytes()

        page.evaluate(
            """() => new MutationObserver(() => {
                const text = (id) => document.getElementById(id).textContent;
                if (document.querySelector("[data-phase=hold]")) window.held = [text("advice"), text("title")];
            }).observe(document.body, { subtree: true, attributes: true })"""
        )
        page.get_by_role("button", name="Redo fist").click()
        expect(page.locator("#title")).not_to_have_text("Done")
        wait_for("done", "Done")
        assert page.evaluate("window.held") == ["Hold it now", "fist"]
        page.get_by_role("button", name="Finish").click()
        wait_for("finished", "Finished")
        assert "myograph train" in process.communicate(timeout=30)[0]
    assert (process.returncode, errors) == (0, [])
    assert read_manifest(tmp_path / "manifest.csv") == [entry]
    assert entry.path.read_bytes() != first
