"""Makes browser.png and labelling.png from public recordings: python docs/images/browser.py DATA_FOLDER"""

import contextlib
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

FLAGS = ["--no-sandbox", "--disable-gpu", "--disable-background-networking", "--disable-component-update"]


@contextlib.contextmanager
def pictured(name, recording, marks, *options):
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        path = Path(shutil.copy(Path(sys.argv[1], recording), folder))
        Path(f"{path}.events.csv").write_text(f"time,label,duration\n{marks}")
        command = [sys.executable, "-m", "myograph", "view", path, *options]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
                page = browser.new_page(viewport={"width": 1280, "height": 740})
                page.goto(server.stdout.readline())
                page.wait_for_selector("#list li")
                yield page
                page.wait_for_timeout(3000)
                page.screenshot(path=(picture := Path(__file__).with_name(name)))
                Image.open(picture).convert("RGB").quantize(256).save(picture)
            finally:
                server.terminate()


channels = "channels=TA,GM,SO,VL,BF"
marks = "1.414,stance,0.65\n2.448,strike,0\n"
with pictured(
    "browser.png", "gait/walk_13_muscles.csv", marks, "--graph", "analysis", "--set", channels
) as page:
    page.select_option("#output", "onsets")
    page.wait_for_selector("#adopt:visible", timeout=120_000)
    page.check("#envelope")
    page.keyboard.down("Shift")
    page.drag_and_drop(
        "#plot", "#plot", source_position={"x": 480, "y": 200}, target_position={"x": 600, "y": 200}
    )
    page.wait_for_selector("#legend:visible")
marks = "0.2,rest,4.5\n5.3,contraction,3.6\n10,contraction,4.8\n20.8,rest,3.9\n"
with pictured("labelling.png", "states/hand_03.npy", marks, "--rate", "1000") as page:
    page.click("#list li:nth-child(3) button")
