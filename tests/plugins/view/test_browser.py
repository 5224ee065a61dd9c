"""`myograph view`, driven in Chromium as a person would."""

import contextlib
import hashlib
import itertools
import re
import shutil
import signal
import subprocess

import numpy as np
import pytest
from parts import cli, command, need
from playwright.sync_api import expect, sync_playwright

from myograph_plugins.files.text.event_table import read_events

FLAGS = ["--no-sandbox", "--disable-gpu", "--disable-background-networking", "--disable-component-update"]
TICKS = """
    const { fillText } = CanvasRenderingContext2D.prototype;
    window.written = {};
    CanvasRenderingContext2D.prototype.fillText = function (text, x, y) {
        (written[this.canvas.id] ??= {})[text] = x;
        fillText.call(this, text, x, y);
    };
"""


@pytest.fixture(scope="module")
def chromium():
    need(shutil.which("chromium"), "Chromium")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)


@pytest.fixture
def view(chromium):
    faults = []

    def start(*arguments, at=""):
        server = subprocess.Popen(
            command("view", *arguments), stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        )
        stack.callback(stop, server)
        address = server.stdout.readline().strip()
        assert address.startswith("http://127.0.0.1:")
        page = stack.enter_context(chromium.new_context(viewport={"width": 1300, "height": 800})).new_page()
        page.add_init_script(TICKS)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.goto(address + at)
        expect(page.locator("#about")).to_contain_text("Hz")
        return page

    def stop(server):
        server.send_signal(signal.SIGTERM)
        said = server.communicate(timeout=30)[1]
        assert (server.returncode, "Traceback" in said) == (0, False), said

    with contextlib.ExitStack() as stack:
        yield start
    assert faults == []


def place(page, time, canvas="#plot", y=100):
    """The point of the screen at which the time axis has this time."""
    page.evaluate("written.plot = {}; document.getElementById('stage').onscroll()")
    page.wait_for_function("() => Object.keys(written.plot).length")
    ticks = sorted(
        (x, float(text[:-2])) for text, x in page.evaluate("written.plot").items() if text.endswith(" s")
    )
    (left, first), (right, last) = ticks[0], ticks[-1]
    box = page.locator(canvas).bounding_box()
    return box["x"] + left + (time - first) * (right - left) / (last - first), box["y"] + y


def drag(page, begin, end, canvas="#lane", y=10):
    start, stop = (place(page, time, canvas, y) for time in (begin, end))
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*stop, steps=3)
    page.mouse.up()


def marked(page, count):
    expect(page.locator("#saved")).to_contain_text(re.compile(f"^{count} marks?, saved"))


def test_zooming_a_real_recording_ends_at_its_very_samples(view, data, tmp_path):
    path = shutil.copy(data / "gait/walk_13_muscles.csv", tmp_path)
    names, *rows = (line.split(",") for line in (data / "gait/walk_13_muscles.csv").read_text().splitlines())
    page = view(path)
    page.mouse.move(*place(page, 3.2))
    expect(page.locator("#readout")).to_contain_text(" to ")
    for _ in range(10):
        page.mouse.wheel(0, -240)
    expect(page.locator("#readout")).not_to_contain_text(" to ")
    for key in ("ArrowRight", "PageDown", "End", "Home"):
        before = page.locator("#readout").text_content()
        page.keyboard.press(key)
        expect(page.locator("#readout")).not_to_have_text(before)
        expect(page.locator("#readout")).not_to_contain_text("no value")
        time, *values = page.locator("#readout").text_content().replace("\u2212", "-").split(" \u00b7 ")
        row = min(rows, key=lambda row: abs(float(row[0]) - float(time[:-2])))
        assert [each.split()[0] for each in values] == [name.strip('"') for name in names[1:]]
        assert [float(each.split()[1]) for each in values] == pytest.approx(
            list(map(float, row[1:])), rel=1e-8
        )


def test_spans_that_are_marked_survive_a_reload_and_train_a_model(view, data, tmp_path):
    table = np.loadtxt(data / "wrist/take1/7.txt", delimiter=",")[:8000]
    np.save(path := tmp_path / "visit.npy", table[:, :8])
    digest = hashlib.sha256(path.read_bytes()).digest()
    edges = np.flatnonzero(np.diff(table[:, 8])) / 200
    page = view(path, "--rate", "200")
    for count, (begin, end) in enumerate(itertools.pairwise(edges[:7]), 1):
        page.fill("#label", "fist" if count % 2 else "rest")
        drag(page, begin + 0.8, end - 0.2)
        marked(page, count)
    page.reload()
    marked(page, 6)
    expect(page.locator("#list li")).to_have_count(6)
    saved = read_events(tmp_path / "visit.npy.events.csv")
    assert [event.time for event in saved] == pytest.approx(edges[:6] + 0.8, abs=0.1)
    options = ["--set", "rate=200", "--set", "network=lda", "--out", tmp_path / "m"]
    said = cli("train", "gestures", path, *options).stdout
    assert "Labels: fist, rest" in said
    assert float(re.search(r"([\d.]+)%", said)[1]) > 95
    assert hashlib.sha256(path.read_bytes()).digest() == digest


@pytest.fixture
def bursts(tmp_path):
    """Ten seconds with bursts at 2 and 6 s on one channel, a sine of 80 Hz, a flat channel, and a gap."""
    time = np.arange(10_000) / 1000
    noise = np.random.default_rng(0).standard_normal(10_000) * np.where(
        (time % 4 >= 2) & (time % 4 < 3), 20, 1
    )
    rows = np.c_[time, noise, 3 * np.sin(2 * np.pi * 80 * time), 0 * time][(time < 9) | (time >= 9.5)]
    np.savetxt(tmp_path / "a.csv", rows, "%.4f", ",", header="time,<b>calf</b>,sine,loose", comments="")
    return tmp_path / "a.csv"


def test_marks_can_be_moved_resized_relabelled_deleted_and_undone(view, bursts):
    def stored():
        return [
            (round(e.time, 1), round(e.duration, 1), e.label)
            for e in read_events(bursts.with_suffix(".csv.events.csv"))
        ]

    page = view(bursts)
    drag(page, 1, 2)
    expect(page.locator("#time")).to_have_value(re.compile(r"^(1|0.9)"))
    drag(page, 1.5, 3.5)
    expect(page.locator("#time")).to_have_value(re.compile(r"^(3|2.9)"))
    drag(page, 3.99, 4.99)
    expect(page.locator("#duration")).to_have_value(re.compile(r"^(2|1.9)"))
    page.mouse.dblclick(*place(page, 7, "#lane", 10))
    marked(page, 2)
    assert stored() == [(3, 2, "mark"), (7, 0, "mark")]
    page.keyboard.press("Delete")
    marked(page, 1)
    page.keyboard.press("Control+z")
    marked(page, 2)
    page.keyboard.press("Control+z")
    marked(page, 1)
    page.click("#undo")
    expect(page.locator("#list")).to_contain_text(re.compile(r"mark, (1|1.0\d*|0.9\d*) s"))
    page.click("#redo")
    expect(page.locator("#list")).to_contain_text(re.compile(r"mark, (2|1.9)"))
    page.click("#list button")
    page.fill("#relabel", "")
    page.keyboard.type("=1+<img src=x>")
    address, context = page.url, page.context
    page.close()
    page = context.new_page()
    page.goto(address)
    expect(page.locator("#list")).to_contain_text("=1+<img src=x>")
    assert page.locator("img, b").count() == 0
    assert stored() == [(3, 2, "=1+<img src=x>")]
    assert ",'=1+" in bursts.with_suffix(".csv.events.csv").read_text()
    page.click("#undo")
    expect(page.locator("#list")).to_contain_text("mark, ")


def test_faults_previews_and_a_graphs_events_are_shown_and_can_be_taken_over(view, bursts):
    page = view(bursts, "--graph", "analysis")
    expect(page.locator("#caveats")).to_contain_text("loose is flat 100% of the time")
    page.wait_for_function("() => 'gap' in written.plot")
    page.keyboard.down("Shift")
    drag(page, 1, 8, "#plot", 100)
    page.keyboard.up("Shift")
    expect(page.locator("#legend")).to_contain_text("<b>calf</b>")
    page.select_option("#output", "onsets")
    page.click("#adopt")
    marked(page, 2)
    found = read_events(bursts.with_suffix(".csv.events.csv"))
    assert [(round(e.time, 1), round(e.duration, 1), e.channel) for e in found] == [
        (t, 1, "<b>calf</b>") for t in (2, 6)
    ]
    page.select_option("#output", "starts")
    page.check("#with-marks")
    page.mouse.move(*place(page, found[1].time))
    expect(page.locator("#readout")).to_contain_text("cycle")
    page.fill("#high", "900")
    page.keyboard.press("Tab")
    expect(page.locator("#state")).to_contain_text("below 500 Hz")
