import base64
import io
import re
import sys
from xml.etree import ElementTree

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.t2CharStringPen import T2CharStringPen
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager, get_data_path
from matplotlib.ft2font import FT2Font
from matplotlib.image import imread

from myograph_plugins.toolkit.figures import drawing, render
from myograph_plugins.toolkit.page import Page

PLACES = {
    "title": lambda axes, name: axes.set_title(name, fontweight="bold"),
    "ticks": lambda axes, name: axes.set_yticks([0.5], [name]),
    "categories": lambda axes, name: axes.barh([name], [1]),
    "legend": lambda axes, name: axes.legend(axes.plot([0, 1]), [name]),
}


def figure_with(name, place="title"):
    with drawing(2, 1.5) as figure:
        PLACES[place](figure.subplots(), name)
    return figure


def forget():
    if module := sys.modules.get("myograph_plugins.toolkit._lettering"):
        module._fonts_for.cache_clear()
        module._has_warned = False
    font_manager.fontManager._findfont_cached.cache_clear()


@pytest.fixture
def installed(monkeypatch):
    """The font files of a system that at first has only matplotlib's own."""
    paths, manager = [], font_manager.fontManager
    monkeypatch.setattr(manager, "ttflist", [f for f in manager.ttflist if get_data_path() in f.fname])
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: paths)
    forget()
    yield paths
    forget()


def font_of_bars(path, is_truetype=True):
    """It draws 筋 as a thin bar and 肉 as a thick one."""
    builder, glyphs = FontBuilder(1000, isTTF=is_truetype), {}
    for name, width in {".notdef": 10, "thin": 100, "thick": 800}.items():
        pen = TTGlyphPen(None) if is_truetype else T2CharStringPen(1000, None)
        pen.moveTo((0, 0))
        for point in [(0, 800), (width, 800), (width, 0)]:
            pen.lineTo(point)
        pen.closePath()
        glyphs[name] = pen.glyph() if is_truetype else pen.getCharString()
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap({ord("筋"): "thin", ord("肉"): "thick"})
    builder.setupGlyf(glyphs) if is_truetype else builder.setupCFF("Bars", {}, glyphs, {})
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Bars", "styleName": "Regular", "psName": "Bars"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)
    return str(path)


def ink(figure):
    return (1 - imread(io.BytesIO(render(figure, "png")))[..., :3]).mean(axis=2).sum()


@pytest.mark.parametrize("place", PLACES)
def test_control_characters_leave_an_svg_well_formed(place):
    image = render(figure_with("a\x00b\x1bc\uffffd", place), "svg")
    ElementTree.fromstring(image)
    assert b"a b c d" in image


def test_page_and_its_figures_hold_no_control_characters():
    page = Page("a\x01b")
    page.figure(figure_with("a\x01b\udce9"), "a\x01b")
    assert b"\x01" not in page.to_bytes()
    ElementTree.fromstring(base64.b64decode(re.search(rb'base64,([^"]+)', page.to_bytes())[1]))


@pytest.mark.parametrize("place", PLACES)
def test_letters_come_from_a_font_that_was_installed_later(place, installed, tmp_path, caplog):
    (tmp_path / "damaged.ttf").write_bytes(b"no font")
    installed += [str(tmp_path / "damaged.ttf"), font_of_bars(tmp_path / "bars.ttf")]
    # The bars differ by 0.7 x 0.8 em, and an em has about 20 pixels.
    assert ink(figure_with("肉", place)) - ink(figure_with("筋", place)) == pytest.approx(230, rel=0.25)
    assert not caplog.messages


@pytest.mark.parametrize(("name", "embedded"), [("bars.ttf", b"/CIDFontType2"), ("bars.otf", b"/Type3")])
def test_svg_and_pdf_embed_that_font_in_a_form_that_suits_it(name, embedded, installed, tmp_path):
    installed.append(font_of_bars(tmp_path / name, name.endswith("ttf")))
    figure = figure_with("筋肉")
    assert b'<path id="Bars-' in render(figure, "svg")
    document = render(figure, "pdf")
    assert b"Bars" in document
    assert embedded in document


def test_without_a_font_there_is_one_warning_and_svg_keeps_the_text(installed, caplog):
    render(figure_with("ひらめ筋"), "png")
    image = ElementTree.fromstring(render(figure_with("肱二头肌"), "svg"))
    assert "肱二头肌" in [each.text for each in image.iter("{http://www.w3.org/2000/svg}text")]
    (message,) = caplog.messages
    assert "fonts-noto-cjk" in message


def test_a_real_font_draws_chinese_and_japanese():
    if not any(FT2Font(path).get_char_index(ord("筋")) for path in font_manager.findSystemFonts()):
        pytest.skip("no font for Chinese and Japanese is installed")
    assert ink(figure_with("一二")) < ink(figure_with("筋電")) - 20
