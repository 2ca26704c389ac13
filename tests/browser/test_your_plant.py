"""From an uploaded file to gains, as a user does it in JupyterLab on a 1440×900 screen."""

import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

import ddd

TIC101 = Path(__file__).parents[1] / "inputs" / "tic101.csv"


def log(path):
    """The two tanks, as a European logger would save them."""
    data = ddd.examples.two_tank.record(1000, seed=3, noise=0.01)
    rows = zip(data.time, data.u[:, 0] + 50, data.y[:, 0] + 20, strict=True)
    lines = [f"{1000 * t:.0f};{u:.3f};{y:.4f}".replace(".", ",") for t, u, y in rows]
    path.write_text("\n".join(["Rig 2", "Time;Pump;Level", "ms;%;cm", *lines]))
    return path


def start(lab):
    lab.page.set_viewport_size({"width": 1440, "height": 900})
    lab.open("08_your_plant.ipynb")
    expect(lab.outputs.first.locator("img:visible")).to_have_count(1)
    lab.run_all()
    panel = lab.notebook.locator(".ddd-workbench")
    expect(panel).to_contain_text("Simulated sample: these gains are not for your rig")
    return panel


def upload(lab, panel, path):
    with lab.page.expect_file_chooser() as chooser:
        panel.get_by_role("button", name="Upload").click()
    chooser.value.set_files(path)


def look(lab, panel, name):
    """Wait for the panel's work to end, and take a picture of the screen from the panel's top."""
    expect(panel.locator(".ddd-outdated, .ddd-busy")).to_have_count(0)
    panel.evaluate("panel => panel.scrollIntoView()")
    lab.screenshot(f"your-plant-{name}")


def test_a_trend_export_is_tuned_and_outlasts_saving_and_reloading(lab):
    panel = start(lab)
    expect(panel).not_to_contain_text("Verified")
    files = set(lab.folder.iterdir())

    upload(lab, panel, TIC101)
    expect(panel).to_contain_text("The design is better")
    expect(panel.get_by_label("Kp")).to_have_value("2")
    expect(panel.get_by_label("Ti (s)")).to_have_value("200")
    look(lab, panel, "tic101")
    panel.get_by_label("Noise limit").select_option(label="off")
    expect(panel.locator(".ddd-code")).to_contain_text('effort=float("inf")')
    lab.drag(panel, "Robust", 0.5)
    expect(panel.locator(".ddd-code")).to_contain_text("peak=1.7")
    assert set(lab.folder.iterdir()) == files

    lab.command("docmanager:save")
    assert "widget-view" not in (lab.folder / "08_your_plant.ipynb").read_text("utf-8")
    lab.open("08_your_plant.ipynb")
    expect(panel.locator(".ddd-code")).to_contain_text("peak=1.7")
    panel.get_by_role("button", name="PID", exact=True).click()
    expect(panel).to_contain_text("Td = ")
    look(lab, panel, "pid")

    # Without its kernel, the picture is all that is left.
    lab.page.evaluate("jupyterapp.shell.currentWidget.sessionContext.shutdown()")
    lab.open("08_your_plant.ipynb")
    expect(lab.outputs.first.locator("img")).to_have_attribute("src", re.compile("^data:image/png"))


def test_other_files_and_mixed_sensitivity(lab, tmp_path):
    panel = start(lab)
    pictures = panel.locator("img:visible")
    (tmp_path / "run.csv").write_bytes(b"%PDF-1.4")
    upload(lab, panel, tmp_path / "run.csv")
    expect(panel).to_contain_text("the file is a PDF document")
    expect(panel).not_to_contain_text("Kp =")
    expect(pictures).to_have_count(0)

    # Past the 10 MB at which Jupyter by default drops a message.
    (tmp_path / "large.csv").write_text("first,second\n" + "1.2345,6.789\n" * 1_000_000)
    upload(lab, panel, tmp_path / "large.csv")
    expect(panel).to_contain_text("6.789")

    upload(lab, panel, log(tmp_path / "run.csv"))
    expect(panel).to_contain_text("Pump (%)")
    expect(panel).to_contain_text("choose the plant's input")
    look(lab, panel, "columns")
    panel.get_by_label("Actuator (OP)").select_option(label="Pump (%)")
    panel.get_by_label("Measurement (PV)").select_option(label="Level (cm)")
    expect(panel).to_contain_text("Verified for all time")
    panel.get_by_role("tab", name="Mixed sensitivity").click()
    expect(panel).to_contain_text("sensitivity_weight(")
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
    expect(panel.get_by_role("row", name="targets")).to_contain_text("NOT met")
    expect(panel.locator(".ddd-outdated")).to_have_count(0)
    expect(pictures).to_have_count(3)
    lab.page.set_viewport_size({"width": 1440, "height": 2200})
    look(lab, panel, "mixed")

    lab.drag(panel, "Bandwidth (rad/s)", 0.7)
    expect(panel).to_contain_text("Not feasible")
    expect(panel.locator(".ddd-download")).to_have_count(0)
    panel.get_by_role("button", name="PID", exact=True).click()
    panel.get_by_role("button", name="Suggest").click()
    expect(panel).to_contain_text("Td = ")
