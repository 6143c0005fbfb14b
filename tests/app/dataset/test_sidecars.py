import codecs

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bids_app.dataset import _sidecars
from bids_app.dataset._sidecars import read_json, read_table
from mne_gradart._commands import CommandError, Exit
from mne_gradart._core import tsv_text

CLEAN = "onset\tduration\ttrial_type\n0.5\t0\tTr/T  1\n2.25\tn/a\tcafé\n"
KNOWN = ("duration", "trial_type")
QUOTED = '"onset","duration","trial_type"\n"0,5",0,"Tr/T  1"\n"2,25",,café\n'
SAVED_AS = {
    "clean": CLEAN.encode(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16-be": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 without bom": CLEAN.encode("utf-16-le"),
    "latin-1": CLEAN.encode("latin-1"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "commas": CLEAN.replace("\t", ",").encode(),
    "semicolons and decimal commas": CLEAN.replace("\t", ";").replace(".", ",").encode(),
    "quotes": QUOTED.encode(),
    "spaces": "onset  duration trial_type\n0.5 0   'Tr/T  1\u2019\n2.25 n/a café".encode(),
    "letter case": CLEAN.replace("onset", "Onset").replace("trial_type", "Trial Type").encode(),
    "blank rows": ("\n" + CLEAN.replace("\n", "\n\t\t\n\n")).encode(),
    "title": ("Events and their onset\n" + CLEAN).encode(),
    "padding": CLEAN.replace("\t", " \t ").replace("\n", "\t\n").encode(),
}


def saved(tmp_path, content, name="events.tsv"):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def assert_clean(table):
    assert list(table.columns) == ["onset", "duration", "trial_type"]
    assert table.columns["trial_type"] == ["Tr/T  1", "café"]
    np.testing.assert_array_equal(table.numbers("onset"), [0.5, 2.25])
    np.testing.assert_array_equal(table.numbers("duration"), [0, np.nan])


@pytest.mark.parametrize("form", SAVED_AS)
def test_table_as_people_save_it(tmp_path, form):
    assert_clean(read_table(saved(tmp_path, SAVED_AS[form]), "onset", KNOWN))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
@pytest.mark.parametrize("word", ["µV", "Größe", "°C", "ÄÖÜ"])
def test_one_accent_far_down_a_long_table(tmp_path, word, encoding):
    text = "onset\tword\n" + "1.25\tleft\n" * 40_000 + f"2\t{word}\n"
    assert read_table(saved(tmp_path, text.encode(encoding)), "onset").columns["word"][-1] == word


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no column named 'onset'"),
        ("time\tduration\n1\t2\n", "no column named 'onset'"),
        ("onset,duration\n1,5,0\n", "3 values in line 2"),
        ("onset duration trial_type\n1 0 left hand\n", "4 values in line 2"),
        ("onset duration trial_type\n\n1 left\n", "2 values in line 3"),
        ("onset\tOnset\n1\t2\n", "two columns named 'onset'"),
        ("onset\n1.5\n1,250\n", "'1,250' for onset in line 3"),
        ("onset\n900\n1,250\n", "'1,250' for onset in line 3"),
        ("onset\n00:01\n", "'00:01' for onset in line 2"),
        ("onset\ninf\n", "'inf' for onset in line 2"),
        (b"PK\x03\x04\x00\x00\x00x", "not a text file"),
        ("onset" + "".join(f"\tc{n}" for n in range(1000)), "the limit is 1000"),
        ("onset\n" + "1\n" * 1_000_001, "more than 1,000,000 rows"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_faulty_table_is_named_with_the_cause(tmp_path, content, cause):
    with pytest.raises(CommandError, match=f"events.tsv.*{cause}") as caught:
        read_table(saved(tmp_path, content), "onset").numbers("onset")
    assert caught.value.code == Exit.BAD_DATA


def test_lone_quotation_mark_swallows_no_rows(tmp_path):
    table = read_table(saved(tmp_path, 'onset\tword\n1\t"Well\n2\tthen\n'), "onset")
    assert table.columns["word"] == ['"Well', "then"]


@pytest.mark.parametrize("name", ["events.tsv", "eeg.json"])
def test_oversized_sidecar_is_refused(tmp_path, name):
    path = tmp_path / name
    with path.open("wb") as file:
        file.truncate(_sidecars.MAX_BYTES[path.suffix] * 2)
    with pytest.raises(CommandError, match=f"{name} has .* MB, and the limit is"):
        read_json([path]) if name.endswith("json") else read_table(path, "onset")


def test_unfetched_sidecar_suggests_datalad(tmp_path):
    link = tmp_path / "link.json"
    link.symlink_to("../.git/annex/objects/ab/cd/key")
    for path in (link, saved(tmp_path, "/annex/objects/key\n", "pointer.json")):
        with pytest.raises(CommandError, match="datalad get") as caught:
            read_json([path])
        assert caught.value.code == Exit.NO_INPUT


def test_json_merges_in_any_encoding_and_case(tmp_path):
    general = saved(tmp_path, '{"repetitiontime": 1, "A": "é"}'.encode("utf-16"), "a.json")
    nearest = saved(tmp_path, '{"RepetitionTime": 2}'.encode("utf-8-sig"), "b.json")
    assert read_json([general, nearest], ["RepetitionTime"]) == {"RepetitionTime": 2, "A": "é"}


@pytest.mark.parametrize("content", ['{"a": 1,}', "[1]", "", "[" * 100_000], ids=range(4))
def test_invalid_json_costs_a_warning(tmp_path, content):
    paths = [saved(tmp_path, '{"b": 2}', "good.json"), saved(tmp_path, content, "bad.json")]
    with pytest.warns(RuntimeWarning, match="bad.json is not valid JSON"):
        assert read_json(paths) == {"b": 2}


@given(st.lists(st.text(), min_size=1, max_size=5))
def test_no_text_breaks_out_of_its_cell(texts):
    lines = tsv_text(["a", "b"], [{"a": text, "b": 1.5} for text in texts]).splitlines()
    assert [line.split("\t")[1:] for line in lines] == [["b"]] + [["1.5"]] * len(texts)
