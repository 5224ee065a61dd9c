import re
import shutil
import subprocess

import msgpack
import numpy as np
import pytest
from parts import Call, command, need
from playwright.sync_api import expect, sync_playwright

import myograph

TRACE, GAP, EVENT, MARKER = (0, 103, 163), (246, 205, 180), (201, 133, 0), (138, 61, 120)
FIRST, SECOND, FLAT, GOOD = (0, 114, 178), (230, 159, 0), (34, 34, 34), (207, 227, 240)
COLDEST, HOTTEST = (68, 1, 84), (252, 231, 37)
FLAGS = ["--no-sandbox", "--disable-gpu", "--disable-background-networking", "--disable-component-update"]
PIXELS = """([colour, id]) => {
    const canvas = document.getElementById(id);
    const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    const found = { count: 0, left: Infinity, right: 0, top: Infinity, bottom: 0 };
    for (let at = 0; at < data.length; at += 4) {
        if (data[at + 3] < 128 || colour.some((part, n) => Math.abs(data[at + n] - part) > 3)) continue;
        const [x, y] = [(at / 4) % width, Math.floor(at / 4 / width)];
        found.count++;
        [found.left, found.right] = [Math.min(found.left, x), Math.max(found.right, x)];
        [found.top, found.bottom] = [Math.min(found.top, y), Math.max(found.bottom, y)];
    }
    return found;
}"""
SPIES = """
    const { fillText, clearRect } = CanvasRenderingContext2D.prototype;
    Object.assign(CanvasRenderingContext2D.prototype, {
        clearRect(...place) { window.written = {}; clearRect.apply(this, place); },
        fillText(text, x, y) { window.written[text] = [x, y]; fillText.call(this, text, x, y); },
    });
    window.frameCount = 0;
    window.WebSocket = class extends WebSocket {
        constructor(address) {
            super(address);
            window.socket = this;
            this.addEventListener("message", () => window.frameCount++);
        }
    };
"""


@pytest.fixture(scope="module")
def chromium():
    need(shutil.which("chromium"), "Chromium")
    expect.set_options(timeout=20_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)


@pytest.fixture
def page(chromium):
    page, faults = chromium.new_page(viewport={"width": 1200, "height": 700}), []
    page.add_init_script(SPIES)
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("console", lambda said: "Content Security" in said.text and faults.append(said.text))
    yield page
    page.close()
    assert faults == []


def eventually(page, look):
    for _ in range(400):
        if found := look():
            return found
        page.wait_for_timeout(50)
    pytest.fail(f"not drawn; the canvas says {list(page.evaluate('window.written ?? {}'))}")


def settle(page):
    """Waits until the server knows what the page is looking at, and the page has what the server had."""
    count = page.evaluate("frameCount")
    eventually(page, lambda: page.evaluate("frameCount") > count + 3)


def show(page, address):
    page.goto(address)
    settle(page)


def choose(page, node):
    page.locator(f'.node[title^="{node}:"]').click()
    settle(page)


def drawn(page, colour, least=20, canvas="plot"):
    return eventually(
        page, lambda: (found := page.evaluate(PIXELS, [colour, canvas]))["count"] >= least and found
    )


def written(page, *texts):
    return eventually(
        page, lambda: set(texts) <= set(found := page.evaluate("window.written ?? {}")) and found
    )


def change(page, name, value):
    page.locator(f"input[name={name}]").fill(value)
    page.keyboard.press("Enter")
    return page.locator("#outcome")


def fed(channels=("left", "right")):
    graph = myograph.Graph()
    graph.add("emg", "feed", rate=1000, channels=list(channels), unit="mV")
    return graph


def tone(seconds, *amplitudes):
    return np.outer(np.sin(2 * np.pi * 92 * np.arange(round(1000 * seconds)) / 1000), amplitudes)


@pytest.mark.parametrize(
    ("name", "names", "node", "colour", "texts"),
    [
        ("eeg_bands", ["O1", "O2", "µV"], "spectrum", COLDEST, ["O1"]),
        ("fingers", ["ch1", "ch3", "mV"], "table", None, ["class", "100%"]),
        ("gait", ["BF", "ankle_acc", "g"], "intensity", COLDEST, ["GM", "6.9 Hz", "395 Hz"]),
        ("gestures", ["ch1", "ch8", "mV"], "features", SECOND, ["whole_mav", "zc"]),
        ("spasticity", ["ch1", "ch2", "mV"], "quality", GOOD, ["ch2", "good"]),
    ],
)
def test_bundled_graph_opens_with_its_traces_and_shows_its_nodes(
    page, viewed, tmp_path, name, names, node, colour, texts
):
    graph = myograph.load(name, paced=True, output=tmp_path)
    if "report" in graph.nodes:  # drawing it at the end would take as long as the test
        graph = graph.replace("report", "discard", input=next(iter(graph.nodes)))
    show(page, viewed(graph).address)
    written(page, *names)
    expect(page.locator("#title")).to_have_text("bands" if name == "eeg_bands" else "emg")
    drawn(page, TRACE, canvas="other-plot" if name == "eeg_bands" else "plot")
    expect(page.locator("header")).to_contain_text(f"{name} Input: simulated signals")
    expect(page.locator("#caveats")).to_contain_text("the signals are simulated")
    assert sorted(page.locator(".node b").all_inner_texts()) == sorted(graph.nodes)
    expect(page.locator(".node").first).to_contain_text(re.compile(r"\d+ Hz[\d.]+% load0 gaps0 drops"))
    choose(page, node)
    written(page, *texts)
    if colour:
        drawn(page, colour)
    if "classes" in graph.nodes:
        expect(page.locator(".decision").first).to_contain_text(re.compile(r"[a-z]+\d+% confidence"))
        label = page.locator(".decision strong").first.inner_text()
        choose(page, "classes")
        expect(page.locator("#legend")).to_contain_text(label)
        expect(page.locator(".truth").first).to_contain_text(re.compile("True label: [a-z]+"))
    if name == "gait":
        expect(page.locator(".mean")).to_contain_text(re.compile("of [1-9]"))
        page.get_by_text("Show the mean").click()
        written(page, "GM", "395 Hz", "0.7 s")
        drawn(page, COLDEST)


def test_signal_and_gap_are_drawn_at_their_times_and_sizes(page, viewed):
    view = viewed(fed())
    show(page, view.address)
    view.push(tone(3, 0.95, 0), 1000)
    view.push(tone(4, 0.95, 0), 6000)
    places = written(page, "4 s", "6 s", "10 s", "gap", "1", "−1")  # noqa: RUF001
    gap, trace = drawn(page, GAP), drawn(page, TRACE)
    assert [gap["left"], gap["right"]] == pytest.approx([places["4 s"][0], places["6 s"][0]], abs=2)
    assert [trace["left"], trace["right"]] == pytest.approx([places["1 s"][0], places["10 s"][0]], abs=2)
    assert trace["top"] < places["left"][1] - 80
    expect(page.locator(".node .bad")).to_have_text("2 gaps")

    page.get_by_label("Zoom in").click()
    written(page, "0.5")
    page.select_option("#span", "2")
    assert "gap" not in written(page, "9.2 s")
    page.get_by_text("Channels", exact=True).click()
    page.get_by_label("left").uncheck()
    eventually(page, lambda: "left" not in written(page, "right"))


def test_pause_freezes_the_picture_and_loses_nothing(page, viewed):
    view = viewed(fed())
    show(page, view.address)
    view.push(tone(2, 1, 1))
    before = drawn(page, TRACE, 5000)
    page.keyboard.press("p")
    view.push(tone(2, 1, 1))
    expect(page.locator("#clock")).to_have_text("4.0 s, picture paused at 2.0 s")
    assert drawn(page, TRACE) == before
    page.keyboard.press("p")
    drawn(page, TRACE, 1.9 * before["count"])


def test_paused_moment_is_followed_through_nodes_that_were_never_shown(page, viewed):
    graph = fed(["a rather long name"])
    graph.add("high", "highpass", input="emg", cutoff=20)
    graph.add("level", "time_features", input="high", features=["rms"], window="100ms")
    view = viewed(graph)
    view.push(tone(3, 0.7) + 100, 2000)
    show(page, view.address)
    expect(page.locator("#clock")).to_have_text("5.0 s")
    page.keyboard.press("p")
    settle(page)
    view.push(tone(100, 50))
    expect(page.locator("#clock")).to_have_text("105.0 s, picture paused at 5.0 s")
    choose(page, "level")
    page.select_option("#other", "emg")
    settle(page)
    places = written(page, "2 s", "4 s", "100.75")
    begin, end = places["2 s"][0], 1.5 * places["4 s"][0] - 0.5 * places["2 s"][0]
    for found in drawn(page, FIRST), drawn(page, TRACE, canvas="other-plot"):
        assert [found["left"], found["right"]] == pytest.approx([begin, end], abs=9)
    choose(page, "high")
    expect(page.locator("#tuning label")).to_have_text("cutoff Hz")
    expect(page.locator("#help-cutoff")).to_have_text(
        view.run.nodes["high"].Params.model_fields["cutoff"].description
    )


class Decide(myograph.Transform):
    def setup(self, signal):
        return myograph.Events(values=("confidence",), channels=signal.channels)

    def process(self, chunk):
        values = {"confidence": 0.9, "frequency": 4.9}
        return [myograph.Event(chunk.time[-1], "tremor", 0, name, values) for name in ("left", "right")]


class Labelled(myograph.Source):
    def setup(self):
        return {"signal": myograph.Signal(1000, ("left", "right")), "labels": myograph.Events()}

    def read(self):
        labels = {0: [myograph.Event(0, "rest")], 90: [myograph.Event(90, "clonic", channel="right")]}
        for second in range(100):
            yield {"signal": tone(1, 1, 1), "labels": labels.get(second, [])}


def test_history_and_true_labels_are_browsed_after_the_program_has_gone(page, viewed):
    graph = myograph.Graph()
    graph.add("emg", Labelled)
    graph.add("high", "highpass", input="emg", cutoff=20)
    graph.add("classes", Decide, input="high")
    view = viewed(graph)
    page.goto(view.address)
    expect(page.locator("#state")).to_contain_text("has ended after 100.0 s")
    view.leave()
    page.locator('.node[title^="high:"]').click()
    drawn(page, TRACE, 5000)
    expect(page.locator(".truth")).to_have_text(["True label: rest", "True label: clonic"])
    page.locator("#moment").fill("80")
    written(page, "74 s")
    drawn(page, TRACE, 5000)
    expect(page.locator(".truth")).to_have_text(["True label: rest"] * 2)
    assert page.locator(".decision strong").first.text_content() == "tremor, 4.9\N{NO-BREAK SPACE}Hz"
    page.locator('.node[title^="classes:"]').click()
    written(page, "true", "rest")


def test_heat_map_faults_and_bursts_fall_on_the_right_channel(page, viewed):
    graph = fed()
    graph.add("power", "wavelet_intensity", input="emg", hop="10ms")
    graph.add("quality", "quality", input="emg")
    graph.add("level", "time_features", input="emg", features=["rms"], window="100ms")
    graph.add("loud", "threshold", input="level", upper=0.5, lower=0.2)
    view = viewed(graph)
    show(page, view.address)
    for node, colour, lane, other in [
        ("power", HOTTEST, "left", "right"),
        ("quality", FLAT, "right", "left"),
    ]:
        page.locator(".node[aria-current=true]").press("ArrowDown")
        expect(page.locator("#title")).to_have_text(node)
        settle(page)
        view.push(tone(5, 1, 0))
        if node == "power":
            page.get_by_label("Zoom in").click(click_count=2)
        places, found = written(page, lane), drawn(page, colour, 1000)
        assert abs(found["top"] - places[lane][1]) < abs(found["top"] - places[other][1])
    expect(page.locator(".verdict")).to_have_text(["leftgood", "rightflat"])
    choose(page, "loud")
    view.push(tone(1, 1, 1))
    expect(page.locator("#events li")).to_contain_text(["right", "left"])
    expect(page.locator("#clock")).to_have_text("11.0 s")  # the left one's event has scrolled out by then
    assert drawn(page, EVENT)["top"] > written(page, "left")["left"][1]


def test_names_and_labels_stay_text(page, viewed):
    odd = "<b id=odd>é</b>"
    view = viewed(fed([odd, "right"]))
    show(page, view.address)
    page.fill("#label", odd)
    page.keyboard.press("Enter")
    expect(page.locator("#marked")).to_contain_text(odd)
    written(page, odd)
    assert odd in page.locator("#channels").text_content()
    assert page.locator("#odd").count() == 0


def test_page_reconnects_and_says_when_the_run_fails(page, viewed):
    graph = fed()
    graph.add("fragile", Call, input="emg", function=lambda chunk: 1 / (chunk.index < 1000))
    view = viewed(graph)
    show(page, view.address)
    cut = "new Promise((told) => { socket.addEventListener('close', () => told(state.textContent)); socket.close(); })"
    assert "Trying again" in page.evaluate(cut)
    expect(page.locator("#state")).to_have_text("Live")
    settle(page)
    view.push(tone(1, 1, 1))
    drawn(page, TRACE)
    view.push(tone(1, 1, 1))
    expect(page.locator("#state")).to_contain_text(re.compile("The run failed.*fragile"))
    expect(page.locator("#record")).to_be_disabled()
    with pytest.raises(myograph.RunError):
        view.leave()


def test_msgpack_of_the_page_agrees_with_the_library(page, viewed):
    show(page, viewed(fed()).address)
    numbers = [0, 127, 200, 70_000, 2**40, -1, -100, -1000, -70_000, -(2**40), 0.25]
    value = {"n": numbers, "t": ["", "µ" * 20, "x" * 300], "o": [None, True, False], "l": list(range(20))}
    value["m"] = {str(key): key for key in range(20)}
    there_and_back = """async (bytes) => {
        const { decode, encode } = await import(new URL("shared/msgpack.js", location.href));
        return [...encode(decode(Uint8Array.from(bytes).buffer))];
    }"""
    assert msgpack.unpackb(bytes(page.evaluate(there_and_back, list(msgpack.packb(value))))) == value


GRAPH = """
version: 1
vars: {input: null}
nodes:
  emg: {type: auto, from: "${input}", simulate: {scenario: contractions, duration: 10min}}
  band: {type: bandpass, input: emg, low: 20, high: 450}
  whole: {type: record, input: [emg, band, emg.labels], path: whole.myo}
"""


def test_command_shows_marks_tunes_and_records_what_replays_to_the_same_numbers(page, tmp_path):
    (tmp_path / "g.yaml").write_text(GRAPH)
    arguments = command("run", "g.yaml", "--view")
    with subprocess.Popen(arguments, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        try:
            address = re.search(r"http://\S+", process.stderr.readline())[0]
            assert page.goto(address.rsplit("/", 2)[0]).status == 403
            show(page, address)
            choose(page, "band")
            expect(change(page, "high", "900")).to_contain_text("below 500 Hz")
            expect(change(page, "high", "300")).to_contain_text(re.compile(r"high is 300 from [\d.]+ s on"))
            page.click("#record")
            expect(page.locator("#recording")).to_contain_text(re.compile(r"Recording: (0\.[6-9]|[1-9])"))
            expect(change(page, "low", "60")).to_contain_text("low is 60 from")
            changed_at = float(page.inner_text("#outcome").split()[-3])
            page.fill("#label", "stretch")
            page.keyboard.press("Enter")
            drawn(page, MARKER, 200)
            written(page, "stretch")
            for button, label in (("Begin span", "stretch begin"), ("End “stretch”", "stretch end")):
                expect(page.locator("#span-marker")).to_contain_text(button)
                page.click("#span-marker")
                expect(page.locator("#marked")).to_contain_text(label)
            page.click("#record")
            expect(page.locator("#recording")).to_contain_text("Saved")
        finally:
            process.terminate()
        expect(page.locator("#state")).to_contain_text("The run was stopped after")
        assert "Traceback" not in process.stderr.read()

    (path,) = tmp_path.glob("recording-*.myo")
    replay = myograph.load(tmp_path / "g.yaml", input=path).collect("emg", "band", "emg.events", "emg.labels")
    raw, band = (myograph.read(tmp_path / "whole.myo", stream=name) for name in ("emg", "band"))
    index = np.round(replay["emg"].time * 1000).astype(int)
    assert index[0] > 0
    assert replay["emg"].summary.nodes["emg"].gaps == 0
    np.testing.assert_array_equal(replay["emg"].data, raw.data[index])
    settled = slice(400, None)  # the filter starts afresh
    np.testing.assert_allclose(replay["band"].data[settled], band.data[index][settled], rtol=0, atol=1e-8)
    assert replay["band"].summary.changes[-1][1] == pytest.approx(changed_at, abs=1e-3)
    assert changed_at < replay["emg"].time[-1]
    assert {"stretch", "stretch begin", "stretch end"} <= {
        event.label for event in replay["emg.events"].events
    }
    first = replay["emg.labels"].events[0]
    assert first.time == pytest.approx(replay["emg"].time[0])
    assert first.label == [each.label for each in raw.labels if each.time <= first.time + 1e-9][-1]
