"""`make app` on a 1440×900 screen: from an upload, past a bad stretch, to the report."""

import math
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import pytest
from playwright.sync_api import expect

ROOT = Path(__file__).parents[2]
TIC101 = ROOT / "tests" / "inputs" / "tic101.csv"
PATIENCE = 240  # seconds, enough for a busy machine


@pytest.fixture(scope="module")
def app(tmp_path_factory):
    """The address, with its token, that the app hands to the user's browser."""
    home = tmp_path_factory.mktemp("app")
    # This stands for the browser, and keeps the page that it is asked to open.
    opener = home / "browser.py"
    opener.write_text(
        "import sys, urllib.request\n"
        "open('opened.html', 'wb').write(urllib.request.urlopen(sys.argv[1]).read())\n"
    )
    private = ["JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"]
    env = os.environ | {name: str(home / name) for name in private}
    env |= {"PYTHONPATH": str(ROOT), "BROWSER": f'"{sys.executable}" "{opener}" %s'}
    log, opened = home / "server.log", home / "opened.html"
    with log.open("w") as stream:
        command = [sys.executable, "-m", "tools.app"]
        process = subprocess.Popen(command, cwd=home, env=env, stdout=stream, stderr=stream)
    try:
        deadline = time.monotonic() + PATIENCE
        while not (opened.exists() and opened.read_text()):
            if process.poll() is not None or time.monotonic() > deadline:
                pytest.fail(f"the app did not start:\n{log.read_text()}")
            time.sleep(0.1)
        yield re.search(r'url=(.*)"', opened.read_text())[1]
    finally:
        process.terminate()
        process.wait(60)


@pytest.fixture
def page(browser, request):
    screen = {"width": 1440, "height": 900}
    context = browser.new_context(viewport=screen, device_scale_factor=getattr(request, "param", 1))
    context.set_default_timeout(PATIENCE * 1000)
    yield context.new_page()
    context.close()


def upset(path):
    """tic101.csv, with a sensor that reads 3 too low from sample 1200 to 1400."""
    head, *rows = [line.split(",") for line in TIC101.read_text().splitlines()]
    column = head.index("TIC101.PV")
    for row in rows[1200:1400]:
        row[column] = f"{float(row[column]) - 3:.3f}"
    path.write_text("\n".join(map(",".join, [head, *rows])))
    return path


def true_load_iae(kp, ti):
    """Of the plant behind tic101.csv, 2·e^(−10s)/(300s + 1), sampled every second."""
    y, integral, total, delayed = 0.0, 0.0, 0.0, [0.0] * 10
    for _ in range(5000):
        delayed.append(1 - kp * y + integral)
        integral, total = integral - kp / ti * y, total + abs(y)
        y += (1 - math.exp(-1 / 300)) * (2 * delayed.pop(0) - y)
    return total


def upload(page, path):
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Upload").click()
    chooser.value.set_files(path)


def point(page, share):
    """Move the mouse to this share of the trend's time axis."""
    box = page.locator(".jupyter-matplotlib-canvas-div").bounding_box()
    page.mouse.move(box["x"] + (0.06 + 0.91 * share) * box["width"], box["y"] + 60, steps=3)


def hover(page, share, reading):
    expect(page.locator(".ddd-outdated, .ddd-busy")).to_have_count(0)
    point(page, share)
    expect(page.locator(".ddd-workbench")).to_contain_text(reading)


def drag(page, start, end):
    point(page, start)
    page.mouse.down()
    point(page, end)
    page.mouse.up()


def look(page, name):
    expect(page.locator(".ddd-outdated, .ddd-busy")).to_have_count(0)
    page.screenshot(path=ROOT / "screenshots" / f"app-{name}.png")


def download(page, label):
    with page.expect_download() as started:
        page.get_by_role("link", name=label).click()
    return started.value.suggested_filename, Path(started.value.path()).read_text("utf-8")


def test_it_listens_on_loopback_and_wants_its_token(app, page):
    address, _, token = app.partition("?token=")
    assert address.startswith("http://127.0.0.1:") and len(token) >= 32
    answer = page.request.get(address, max_redirects=0)
    assert answer.status == 302 and answer.headers["location"].startswith("/login")


@pytest.mark.parametrize("page", [2], indirect=True)
def test_a_drag_on_a_dense_screen_and_the_end_of_the_tabs_kernel(app, page):
    with page.expect_request(re.compile("/api/kernels/[-0-9a-f]{36}")) as first:
        page.goto(app)
    page.wait_for_function("document.querySelector('canvas')?.width > 1900")
    hover(page, 0.5, re.compile(r"2[45]\d(\.5)? s\sPV = "))
    drag(page, 0.405, 0.505)
    expect(page.locator(".ddd-code")).to_contain_text(re.compile(r"without\(\(40\d, 50\d\)\)"))
    look(page, "dense")
    assert page.request.get(first.value.url).ok
    page.goto("about:blank")
    deadline = time.monotonic() + PATIENCE
    while page.request.get(first.value.url).ok:
        assert time.monotonic() < deadline
        page.wait_for_timeout(200)


def test_from_an_upload_to_the_report(app, page, tmp_path):
    loaded, foreign = [], []
    page.on("response", lambda x: loaded.append(x.url))
    page.on("requestfailed", lambda x: x.failure == "csp" or foreign.append(x.url))
    page.goto(app)
    panel, code = page.locator(".ddd-workbench"), page.locator(".ddd-code")
    expect(panel).to_contain_text("Simulated sample", timeout=PATIENCE * 1000)
    expect(page.locator("body")).not_to_contain_text("ddd.workbench")

    # Past the 10 MB at which Jupyter by default drops a message.
    (tmp_path / "large.csv").write_text("first,other\n" + "1.23456789,6.789\n" * 700_000)
    upload(page, tmp_path / "large.csv")
    expect(panel).to_contain_text("6.789 to 6.789")
    expect(panel.locator("svg:visible")).to_have_count(2)

    upload(page, upset(tmp_path / "tic101.csv"))
    expect(code).to_contain_text("tic101.csv")
    look(page, "upset")
    hover(page, 1300 / 3600, re.compile(r"\d\d:\d\d:\d\d\sPV = 8[12]\.\d+\sSP = 85"))
    drag(page, 0.7, 0.8)
    drag(page, 1150 / 3600, 1450 / 3600)
    expect(code).to_contain_text(re.compile(r"without\(\(11\d\d, 14\d\d\), \(25\d\d, 28\d\d\)\)"))
    drag(page, 0.75, 0.75)
    expect(code).to_contain_text(re.compile(r"without\(\(11\d\d, 14\d\d\)\)"))
    expect(panel).to_contain_text("Verified for all time")
    expect(panel).not_to_contain_text("Warning")
    expect(panel.get_by_label("Kp")).to_have_value("2")
    page.mouse.move(0, 0)
    # figures/panel.png is this picture, cropped.
    look(page, "tic101")
    parts = ".noUi-handle:visible, .ddd-gains, canvas, img:visible, table, a, input:visible"
    for part in panel.locator(parts).all():
        expect(part).to_be_in_viewport(ratio=0.99, timeout=20_000)
    kp, ti = re.search(r"Kp = (\S+) OP/PV, Ti = (\S+) s", panel.inner_text()).groups()
    assert true_load_iae(2, 200) == pytest.approx(100, rel=0.01)
    assert true_load_iae(float(kp), float(ti)) < 10.7  # that of the SIMC rule

    name, header = download(page, "C header")
    assert name == "tic101.h" and "float tic101_step(" in header and f"Kp = {kp} " in header
    name, report = download(page, "Report")

    # A download is not taken for the closing of the tab, so the kernel still answers.
    drawn = panel.locator("canvas").first
    whole = drawn.evaluate("canvas => canvas.toDataURL()")
    page.get_by_role("button", name="Drag to zoom").click()
    drag(page, 0.05, 0.2)
    page.wait_for_function("old => document.querySelector('canvas').toDataURL() != old", arg=whole)

    assert not [x for x in loaded + foreign if x.startswith("http") and "//127.0.0.1:" not in x]
    page.goto("about:blank")
    page.set_content(report)
    for words in (f"Kp = {kp} OP/PV", "Left out: ", "order 1 and fits 9", "SIMC rule"):
        expect(page.locator("body")).to_contain_text(words)
    page.locator("body").screenshot(path=ROOT / "screenshots" / "app-report.png")
    assert name == "tic101.html"
    assert len(re.findall(rb"/Type /Page\b", page.pdf(prefer_css_page_size=True))) == 1
