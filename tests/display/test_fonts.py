"""Names in Chinese and Japanese, with and without a font that has them."""

from dataclasses import replace

import matplotlib.figure
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.text import Text

import ddd
from ddd.display import fonts
from ddd.display.style import labelled, new_figure, plain, png, save

pytestmark = pytest.mark.filterwarnings("error")

NAMES = {"inputs": "バルブ", "outputs": "温度", "input_units": "％", "output_units": "度"}
SPECS = ddd.mixed_sensitivity(ddd.sensitivity_weight(0.03), 1 / 0.3)


def write_font(path, characters):
    """A font that draws each of the characters as a triangle."""
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((500, 800))
    pen.lineTo((1000, 0))
    pen.closePath()
    glyphs = dict.fromkeys([".notdef", "triangle"], pen.glyph())
    builder = FontBuilder(1000)
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap(dict.fromkeys(map(ord, characters), "triangle"))
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": path.stem, "styleName": "Regular"})
    builder.setupOS2(usWeightClass=400)
    builder.setupPost()
    builder.save(path)


@pytest.fixture
def folder(tmp_path, monkeypatch, caplog):
    """The system's only folder of fonts, which matplotlib's list has not heard of."""
    manager = font_manager.fontManager
    own = [x for x in manager.ttflist if x.fname.startswith(matplotlib.get_data_path())]
    monkeypatch.setattr(manager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: map(str, tmp_path.glob("*.ttf")))
    fonts._installed.cache_clear()
    fonts._covering.cache_clear()
    yield tmp_path
    fonts._installed.cache_clear()
    fonts._covering.cache_clear()
    # In a formula, matplotlib logs a missing glyph and does not warn.
    assert [x.message for x in caplog.get_records("call")] == []


def drawn_words():
    plant = ddd.Plant(replace(ddd.examples.two_tank.record(223), **NAMES, time_unit="秒"))
    gains = ddd.gain_map(plant, SPECS, kp=(0, 0.3), ki=(0, 0.01))
    figures = [
        plant.plot(),
        ddd.verify(plant, ddd.PI(0.15, 0.008), SPECS).plot(),
        gains.plot(axes=matplotlib.figure.Figure().subplots()),
    ]
    assert all(png(figure).startswith(b"\x89PNG") for figure in figures)
    return {text.get_text() for figure in figures for text in figure.findobj(Text)}


def test_an_installed_font_draws_the_names(folder):
    write_font(folder / "Triangles.ttf", "バルブ温度％秒" + "".join(map(chr, range(32, 127))))
    assert {"温度 (度)", "バルブ (％)", "time (秒)", "$k_p$ (％/度)"} <= drawn_words()


def test_without_a_font_the_labels_are_plain(folder):
    (folder / "damaged.ttf").write_bytes(b"no font")
    words = drawn_words()
    assert {"output", "input", "time", "$k_p$"} <= words
    assert not set("バルブ温度％秒") & set("".join(words))


def test_a_unit_is_left_out_whole_since_a_part_of_it_would_be_another_unit(folder):
    assert labelled("flow", "万m³/h") == "flow"
    assert labelled("温度", "°C") == "signal (°C)"
    assert plain("Δp of 1号炉 in µbar") == "Δp of … in µbar"


def test_one_text_can_draw_on_several_fonts(folder):
    write_font(folder / "Kana.ttf", "バルブ")
    write_font(folder / "Han.ttf", "温度")
    figure, axes = new_figure()
    label = axes.set_ylabel(labelled("バルブ温度", "°C"))
    save(figure, folder / "figure")
    assert label.get_fontfamily() == ["sans-serif", "Kana", "Han"]
