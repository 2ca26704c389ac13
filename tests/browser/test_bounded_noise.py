"""The notebook on bounded noise, as a reader meets it in JupyterLab."""

from playwright.sync_api import expect


def test_both_sliders_redraw_the_band_and_too_much_noise_is_explained(lab):
    lab.open("11_bounded_noise.ipynb")
    lab.run_all()
    expect(lab.panels).to_have_count(1)
    expect(lab.notebook.locator("mjx-merror")).to_have_count(0)
    panel = lab.panels.first
    picture = panel.locator("img:visible")
    for label, value in [("ε (% of deviation)", 3), ("N", 103)]:
        before = picture.get_attribute("src")
        lab.type_value(panel, label, value)
        expect(picture).not_to_have_attribute("src", before)
        lab.wait_until_idle()
    lab.screenshot("11_bounded_noise-moved", of=panel)
    lab.type_value(panel, "ε (% of deviation)", 30)
    expect(panel).to_contain_text("no proof")
