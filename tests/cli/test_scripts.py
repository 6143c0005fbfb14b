"""Names in other scripts than Latin."""

import io

import pytest
from edits import small

from mne_gradart._core import _glyphs, off_screen
from mne_gradart.cli import _correct, main
from mne_gradart.io import write_recording
from mne_gradart.provenance import read_provenance


@pytest.fixture
def recording(tmp_path):
    raw = small(sfreq=1000, n_volumes=14).raw.copy()
    raw.rename_channels({"E1": "前頭", "E2": "후두", "E3": "Лоб"})
    return str(write_recording(raw, tmp_path / "in.vhdr")[0])


@pytest.mark.parametrize("suffix", [".fif", ".edf"])
def test_a_format_without_them_is_refused_at_once(recording, tmp_path, capsys, monkeypatch, suffix):
    monkeypatch.delattr(_correct, "run_pipeline")
    assert main(["correct", recording, str(tmp_path / f"out{suffix}")]) == 65
    assert (
        "['前頭', '후두', 'Лоб']. Rename those channels, or write .vhdr" in capsys.readouterr().err
    )


def test_the_report_adds_no_warning(recording, tmp_path):
    assert main(["correct", recording, str(tmp_path / "out.vhdr"), "--report", "--no-pulse"]) == 0
    assert read_provenance(tmp_path / "out_provenance.json")["warnings"] == []


@pytest.mark.filterwarnings("error")
def test_a_letter_is_drawn_with_a_font_that_has_it_or_else_named():
    def draw(figure):
        axes = figure.subplots()
        axes.set_yticks([0, 1], ["Cz", "a\U0010ffff"])
        axes.set_title("Ⓐ")  # not in Matplotlib's default font, but in another that it brings

    figure = off_screen(draw)
    figure.savefig(io.BytesIO())
    (axes,) = figure.axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["Cz", "a<U+10FFFF>"]
    assert axes.get_title() == "Ⓐ"
    assert axes.title.get_fontfamily()[1:] == [_glyphs._family_with("Ⓐ")]
