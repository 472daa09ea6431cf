"""Headless Chromium, and the commands that serve a page."""

import base64
import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from selenium import webdriver
from selenium.common import TimeoutException
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import WebDriverWait

PATIENCE_S = 300
_FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--disable-dev-shm-usage"),
    *("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--window-size=1200,960"),
)


class Browser:
    def __init__(self):
        options = webdriver.ChromeOptions()
        options.binary_location = shutil.which("chromium")
        options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
        for flag in (*_FLAGS, *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)):
            options.add_argument(flag)
        self.driver = webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver")))

    def find(self, selector):
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def text(self, selector):
        return self.driver.execute_script("return document.querySelector(arguments[0]).innerText", selector)

    def type(self, selector, text):
        self.find(selector).clear()
        self.find(selector).send_keys(text)

    def wait_for(self, selector, text=""):
        script = """const part = document.querySelector(arguments[0]);
            return (part?.innerText ?? part?.textContent)?.includes(arguments[1])"""
        try:
            WebDriverWait(self.driver, PATIENCE_S, 0.1).until(
                lambda d: d.execute_script(script, selector, text)
            )
        except TimeoutException:
            raise AssertionError(f"no {selector} with {text!r} in:\n{self.text('body')}") from None

    def reach(self, stage):
        self.wait_for(f"body:is([data-stage={stage}], [data-stage=ended])")
        assert self.find("body").get_attribute("data-stage") == stage, self.text("main")

    def errors(self):
        return [entry["message"] for entry in self.driver.get_log("browser")]

    @contextmanager
    def on_a_phone(self):
        metrics = {"width": 390, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        time.sleep(0.5)  # A live page lays its plots out with its next state.
        try:
            yield
        finally:
            self.driver.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})

    def too_wide(self, selector="main, .scroll"):
        """The text of each part that has to be scrolled sideways on a phone."""
        script = """return [...document.querySelectorAll(arguments[0])]
            .filter((part) => part.scrollWidth > part.clientWidth + 1).map((part) => part.innerText)"""
        with self.on_a_phone():
            return self.driver.execute_script(script, selector)

    def photograph(self, name, scheme="light"):
        """Keeps the whole page, wide and narrow, in the folder MUBCI_SCREENSHOTS if that is set."""
        if folder := os.environ.get("MUBCI_SCREENSHOTS"):
            features = [{"name": "prefers-color-scheme", "value": scheme}]
            self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})
            self._shoot(Path(folder, f"{name}.png"))
            with self.on_a_phone():
                self._shoot(Path(folder, f"{name}-narrow.png"))

    def _shoot(self, file):
        command = self.driver.execute_cdp_cmd
        size = command("Page.getLayoutMetrics", {})["cssContentSize"]
        shot = command(
            "Page.captureScreenshot", {"clip": {**size, "scale": 1}, "captureBeyondViewport": True}
        )
        file.write_bytes(base64.b64decode(shot["data"]))


@contextmanager
def running(*arguments, **options):
    """A mubci command that opens no browser of its own."""
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")
    environment = {key: value for key, value in os.environ.items() if key not in hidden}
    if sys.platform != "linux":
        environment["BROWSER"] = "true"
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    command = [sys.executable, "-m", "mubci_cli", *map(str, arguments)]
    with subprocess.Popen(command, text=True, **{"env": environment} | pipes | options) as process:
        try:
            yield process
        finally:
            process.kill()


def line_with(process, text):
    """The next line of standard error that has this text."""
    seen = []
    for line in process.stderr:
        if text in line:
            return line.strip()
        seen.append(line)
    raise AssertionError(f"no {text!r} in:\n{''.join(seen)}")


def address_of(process):
    return line_with(process, "The page is at").split()[-1]


def result_of(process):
    out, err = process.communicate(timeout=PATIENCE_S)
    assert process.returncode == 0, err
    return json.loads(out)
