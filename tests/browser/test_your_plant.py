"""From an uploaded file to gains, as a user does it in JupyterLab."""

import re

import pytest
from playwright.sync_api import expect

import ddd


def log(path):
    """The two tanks, as a European logger would save them."""
    data = ddd.examples.two_tank.record(1000, seed=3, noise=0.01)
    rows = zip(data.time, data.u[:, 0] + 50, data.y[:, 0] + 20, strict=True)
    lines = [f"{1000 * t:.0f};{u:.3f};{y:.4f}".replace(".", ",") for t, u, y in rows]
    path.write_text("\n".join(["Rig 2", "Time;Pump;Level", "ms;%;cm", *lines]))
    return path


def upload(lab, panel, path):
    with lab.page.expect_file_chooser() as chooser:
        panel.get_by_role("button", name="Upload").click()
    chooser.value.set_files(path)


def test_an_uploaded_file_gives_gains(lab, tmp_path):
    lab.page.set_viewport_size({"width": 1400, "height": 3200})
    lab.open("08_your_plant.ipynb")
    expect(lab.outputs.first.locator("img:visible")).to_have_count(1)
    lab.run_all()
    panel = lab.panels.first
    pictures, outdated = panel.locator("img:visible"), panel.locator(".ddd-outdated")
    expect(panel).to_contain_text("Verified for all time")
    expect(pictures).to_have_count(3)
    lab.screenshot("your-plant-sample", panel)

    (tmp_path / "run.csv").write_bytes(b"%PDF-1.4")
    upload(lab, panel, tmp_path / "run.csv")
    expect(panel).to_contain_text("the file is a PDF document")
    expect(panel).not_to_contain_text("Kp =")
    expect(pictures).to_have_count(0)
    lab.screenshot("your-plant-bad-file", panel)

    # Past the 10 MB at which Jupyter by default drops a message.
    (tmp_path / "large.csv").write_text("first,second\n" + "1.2345,6.789\n" * 1_000_000)
    upload(lab, panel, tmp_path / "large.csv")
    expect(panel).to_contain_text("6.789")

    upload(lab, panel, log(tmp_path / "run.csv"))
    expect(panel).to_contain_text("Pump (%)")
    expect(panel).to_contain_text("choose the plant's input")
    lab.screenshot("your-plant-columns", panel)
    panel.get_by_label("Input u").select_option(label="Pump (%)")
    panel.get_by_label("Output y").select_option(label="Level (cm)")
    expect(panel).to_contain_text("Verified for all time")
    lab.type_value(panel, "Bandwidth (rad/s)", 0.03)
    expect(panel).to_contain_text("sensitivity_weight(0.03,")
    lab.type_value(panel, "Effort (%/cm)", 0.3)
    expect(panel).to_contain_text("1 / 0.3)")
    gains = re.search(r"Kp = (\S+) %/cm, Ti = (\S+) s", panel.inner_text()).groups()
    # The optimum on the true model.
    assert list(map(float, gains)) == pytest.approx([0.17636, 21.88], rel=0.05)

    panel.get_by_label("Kp").fill("0.05")
    panel.get_by_label("Ti (s)").fill("5")
    panel.get_by_label("Ti (s)").press("Enter")
    expect(panel.get_by_role("row", name="ki")).to_contain_text("0.01")
    expect(panel.get_by_role("row", name="wishes")).to_contain_text("NOT met")
    expect(outdated).to_have_count(0)
    expect(pictures).to_have_count(3)
    lab.screenshot("your-plant-upload", panel)

    responses = pictures.nth(1).screenshot()
    lab.drag(panel, "Bandwidth (rad/s)", 0.7)
    expect(panel).to_contain_text("Nothing to take")
    expect(outdated).to_have_count(0)
    assert pictures.nth(1).screenshot() != responses
    lab.screenshot("your-plant-impossible", panel)

    panel.get_by_role("button", name="PID", exact=True).click()
    panel.get_by_role("button", name="Suggest").click()
    expect(panel).to_contain_text("Td = ")
    expect(outdated).to_have_count(0)
    lab.screenshot("your-plant-pid", panel)
