"""The notebook on noisy data, as a reader meets it in JupyterLab."""

from playwright.sync_api import expect


def test_each_figure_shows_once_and_the_noise_slider_redraws_its_own(lab):
    lab.open("07_noisy_data.ipynb")
    lab.run_all()
    expect(lab.panels).to_have_count(1)
    expect(lab.notebook.locator("mjx-merror")).to_have_count(0)
    panel = lab.panels.first
    picture = panel.locator("img:visible")
    before = picture.get_attribute("src")
    lab.type_value(panel, "noise (%)", 1)
    expect(picture).not_to_have_attribute("src", before)
    lab.wait_until_idle()
    expect(picture).to_have_count(1)
    lab.screenshot("07_noisy_data-moved", of=panel)
    cell = lab.notebook.locator(".jp-CodeCell", has_text="noisy.plot()")
    expect(cell.locator("img")).to_have_count(1)
