"""JupyterLab on loopback, driven by Playwright with the Chromium on PATH."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import pytest
from playwright.sync_api import Page, expect, sync_playwright

ROOT = Path(__file__).parents[2]
PATIENCE = 120  # seconds, enough for a busy machine

SETTINGS = {
    # JupyterLab otherwise leaves the cells outside the window out of the page.
    "notebook-extension/tracker": {"windowingMode": "none"},
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
}


@dataclass(frozen=True)
class Server:
    url: str
    token: str
    folder: Path


@dataclass(frozen=True)
class Lab:
    """One browser tab. `folder` is the temporary copy of notebooks/ that it shows."""

    page: Page
    server: Server

    @property
    def folder(self):
        return self.server.folder

    @property
    def notebook(self):
        return self.page.locator(".jp-NotebookPanel:not(.lm-mod-hidden)")

    @property
    def outputs(self):
        """Every cell output of the open notebook."""
        return self.notebook.locator(".jp-OutputArea-output")

    @property
    def panels(self):
        """The outputs that hold live sliders."""
        return self.outputs.filter(has=self.page.locator(".widget-slider"))

    def open(self, name):
        """Open a notebook, alone in its workspace, and wait for its kernel."""
        workspace = secrets.token_hex(4)
        url = f"{self.server.url}lab/workspaces/{workspace}/tree/notebooks/{name}"
        self.page.goto(f"{url}?token={self.server.token}")
        expect(self.notebook.locator(".jp-Cell").first).to_be_visible()
        expect(self.page.locator("#jupyterlab-splash")).to_have_count(0)
        self.page.evaluate("jupyterapp.shell.currentWidget.sessionContext.ready")
        self.wait_until_idle()

    def wait_until_idle(self):
        self.page.wait_for_function(
            "jupyterapp.shell.currentWidget.sessionContext.session?.kernel?.status === 'idle'"
        )

    def command(self, name):
        """Run one of JupyterLab's commands, such as "docmanager:save", to its end."""
        self.page.evaluate("async name => { await jupyterapp.commands.execute(name) }", name)

    def run_all(self):
        """Run every cell, and fail if one ends in a traceback."""
        self.command("notebook:run-all-cells")
        expect(self.notebook.locator(".jp-InputPrompt", has_text="[*]")).to_have_count(0)
        tracebacks = self.outputs.filter(has_text="Traceback (most recent call last)")
        assert tracebacks.all_inner_texts() == []

    def slider(self, panel, label):
        return panel.locator(".widget-slider").filter(has=self.page.get_by_text(label, exact=True))

    def type_value(self, panel, label, value):
        """Move a slider by typing into its readout."""
        readout = self.slider(panel, label).locator(".widget-readout")
        readout.fill(str(value))
        readout.press("Enter")

    def drag(self, panel, label, fraction, steps=20):
        """Drag a slider's handle to a fraction of its track."""
        slider = self.slider(panel, label)
        slider.locator(".noUi-handle").hover()
        track = slider.locator(".noUi-base").bounding_box()
        self.page.mouse.down()
        self.page.mouse.move(track["x"] + fraction * track["width"], track["y"], steps=steps)
        self.page.mouse.up()

    def screenshot(self, name, of=None):
        """Save the window, or one element of it, in screenshots/."""
        (of or self.page).screenshot(path=ROOT / "screenshots" / f"{name}.png")


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """JupyterLab as `make lab` starts it, but on a copy of its folders, with private settings."""
    home = tmp_path_factory.mktemp("jupyter")
    checkout = home / "checkout"
    for name in ("notebooks", "docs", "figures"):
        shutil.copytree(ROOT / name, checkout / name)
    for name, values in SETTINGS.items():
        path = home / "JUPYTERLAB_SETTINGS_DIR" / "@jupyterlab" / f"{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(values))
    private = ["JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"]
    private += ["JUPYTERLAB_SETTINGS_DIR", "JUPYTERLAB_WORKSPACES_DIR"]
    token = secrets.token_hex(16)
    env = os.environ | {name: str(home / name) for name in private} | {"JUPYTER_TOKEN": token}
    command = [
        sys.executable,
        "-m",
        "jupyterlab",
        f"--config={ROOT / 'tools' / 'lab_config.py'}",
        "--ip=127.0.0.1",
        "--no-browser",
        "--expose-app-in-browser",
        # These three would otherwise ask the internet for extensions, updates and news.
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.news_url=None",
        "--ServerApp.port=0",
    ]
    log = home / "server.log"
    with log.open("w") as stream:
        process = subprocess.Popen(
            command, cwd=checkout, env=env, stdout=stream, stderr=subprocess.STDOUT
        )
    try:
        deadline = time.monotonic() + PATIENCE
        # The server logs that it runs before it writes this file.
        details = home / "JUPYTER_RUNTIME_DIR" / f"jpserver-{process.pid}.json"
        while not (details.exists() and details.read_text()):
            if process.poll() is not None or time.monotonic() > deadline:
                pytest.fail(f"JupyterLab did not start:\n{log.read_text()}")
            time.sleep(0.1)
        yield Server(json.loads(details.read_text())["url"], token, checkout / "notebooks")
    finally:
        process.terminate()
        try:
            process.wait(30)
        except subprocess.TimeoutExpired:
            process.kill()


@pytest.fixture(scope="session")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    executable = next(filter(None, map(shutil.which, names)), None)
    if executable is None:
        pytest.fail(f"none of {', '.join(names)} is on PATH. Install Chromium.")
    expect.set_options(timeout=PATIENCE * 1000)
    offline = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=offline)
        yield browser
        browser.close()


@pytest.fixture
def lab(server, browser):
    """A fresh tab. Afterwards its kernels are shut down, so that tests share no state."""
    context = browser.new_context(viewport={"width": 1400, "height": 1000})
    context.set_default_timeout(PATIENCE * 1000)
    yield Lab(context.new_page(), server)
    sessions, headers = f"{server.url}api/sessions", {"Authorization": f"token {server.token}"}
    for session in context.request.get(sessions, headers=headers).json():
        context.request.delete(f"{sessions}/{session['id']}", headers=headers)
    context.close()
