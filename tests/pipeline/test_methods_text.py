"""The methods paragraph tells what happened, and credits those who published it first."""

import itertools
import json
import re
from pathlib import Path

import numpy as np
import pytest
from edits import rebuilt, small

from mne_gradart import __version__
from mne_gradart.cleanup import CLEANUPS
from mne_gradart.methods import METHODS
from mne_gradart.pipeline import (
    Settings,
    describe_result,
    methods_paragraph,
    references,
    run_pipeline,
    software_filters,
    study_paragraphs,
)
from mne_gradart.pipeline._bibliography import (
    TRANSIENTS,
    manual_page,
    with_own_letters,
    with_references,
)
from mne_gradart.provenance import build_provenance, json_text, read_provenance
from mne_gradart.pulse import PULSE_METHODS

ROOT = Path(__file__).parents[2]
GRADIENT = "mne-gradart gradient correction"


def test_a_comb_that_stayed_off_gets_no_credit():
    outcome = run_pipeline(small(breathing=0).raw, Settings())
    text = methods_paragraph(outcome)
    assert "removed from 3 of 3 channels by mne-gradart's own, unpublished fit" in text
    assert "No head movement was clear enough" in text
    assert "comb filtering was considered, and changed no channel" in text
    assert "Ferreira" not in text
    assert software_filters(outcome)["mne-gradart gradient correction"]["ChannelsChanged"] == 0
    assert "filtering in 0 of 3 channels" in describe_result(outcome.settings, [outcome.gradient])


def test_the_channels_and_values_are_those_of_the_record():
    data = small(breathing=6e-3, n_channels=4).raw.get_data()
    data[0], data[1] = small(breathing=0, n_channels=4).raw.get_data()[0], 0
    data[2, 15_000:15_600] = np.nan
    outcome = run_pipeline(rebuilt(small(n_channels=4).raw, data), Settings(prefit="still"))
    low, high = sorted(outcome.gradient.chosen[0][ch]["oma"]["n_iterations"] for ch in ("E3", "E4"))
    text = methods_paragraph(outcome)
    assert "removed from 3 of 4 channels by mne-gradart's own" in text
    assert "reduced in 2 of 4 channels by optimised moving-average comb filtering" in text
    assert f"slice harmonics in 2 channels, with {low:,} to {high:,} iterations" in text
    assert "acted on what the fit had left" in text
    assert "annotated as bad, and not removed: 1 stretch, covering 0.3 s" in text
    assert "volume comb" not in text + software_filters(outcome)[GRADIENT]["Departures"]
    assert "(Ferreira et al., 2014;" in text
    assert "head movement" not in text
    entry = software_filters(outcome)["mne-gradart gradient correction"]
    assert (entry["ChannelsChanged"], entry["n_iterations"]) == (2, [low, high])


def test_the_movement_is_named_where_it_was_fitted():
    outcome = run_pipeline(small(breathing=6e-3, n_volumes=40).raw, Settings("adaptive"))
    count = outcome.gradient.chosen[0]["E1"]["prefit"]["n_courses"]
    assert 2 <= count <= 5
    assert f"on {count} signals of head movement" in methods_paragraph(outcome)


def test_a_published_method_is_told_without_our_fit():
    outcome = run_pipeline(small(gap=0).raw, Settings("fastr", prefit=None))
    text = methods_paragraph(outcome)
    assert "artefact was removed in 3 of 3 channels by slice template removal" in text
    assert "a low-pass at 70 Hz and adaptive noise cancellation" in text
    assert "fit" not in text
    assert [work.split()[0] for work in references(text)] == ["Gramfort,", "Niazy,", "The"]
    assert f"mne-gradart (version {__version__})" in references(text)[-1]
    assert references(text)[1].endswith("https://doi.org/10.1016/j.neuroimage.2005.06.067")
    assert "mne-gradart gradient prefit" not in software_filters(outcome)


@pytest.mark.parametrize(
    "settings",
    [
        *(
            Settings(name, prefit=prefit)
            for name in METHODS
            for prefit in ("still", None)[: 2 - (name == "adaptive")]
        ),
        *(Settings(cleanup=name) for name in CLEANUPS),
        *(Settings(pulse=name) for name in PULSE_METHODS),
        Settings("sinusoids", ("ssd",), prefit=None, protect_transients=True, resample=250),
    ],
    ids=describe_result,
)
def test_no_program_text_and_every_citation_has_its_reference(settings):
    outcome = run_pipeline(small(pulse=True, n_loops=3, breathing=6e-3, rest=6).raw, settings)
    text = methods_paragraph(outcome)
    assert not re.search(r"_|\(s\)| = |[{}]|\bauto\b|\b(on|off|None)[,;)]|\b[JLp]\b", text)
    cited = set(re.findall(r"(\w+)(?: et al\.)?, (\d{4}[a-z]?)\b", text))
    listed = [re.search(r"(\w+)(?:,.*?)? \((\d{4}[a-z]?)\)", x).groups() for x in references(text)]
    assert sorted(cited) == sorted(listed)
    for name, year in cited:
        assert year[4:] in ("", "a") or (name, year[:4] + chr(ord(year[4]) - 1)) in cited
        assert year[4:] != "a" or (name, year[:4] + "b") in cited
    assert ("The pulse artefact was not corrected." in text) == (settings.pulse is None)


def stored(outcome):
    return json.loads(json_text(build_provenance(outcome, command=[], inputs=[])))


def test_a_study_gets_one_paragraph_with_ranges():
    settings = Settings(pulse="joint")
    outcomes = [
        run_pipeline(
            small(pulse=True, n_channels=count, n_volumes=n, n_dummies=dummies).raw, settings
        )
        for count, n, dummies in ((3, 20, 2), (5, 30, 3))
    ]
    assert "20 volumes, including 2 dummy volumes" in methods_paragraph(outcomes[0])
    assert study_paragraphs([stored(outcomes[0])]) == [methods_paragraph(outcomes[0])]
    (text,) = study_paragraphs(list(map(stored, outcomes)))
    low, high = (outcome.beats.size for outcome in outcomes)
    for expected in (
        "The EEG of 2 runs",
        "20 to 30 volumes, including 2 to 3 dummy volumes",
        "removed from all 4 to 6 channels",
        f"fitted at {low} to {high} heartbeats",
    ):
        assert expected in text
    earlier = read_provenance(ROOT / "tests" / "provenance" / "provenance-format-1.json")
    texts = study_paragraphs([stored(outcomes[0]), earlier, stored(outcomes[1])])
    assert (texts[0], len(texts), "mne-gradart 0.1" in texts[1]) == (text, 2, True)


@pytest.mark.parametrize(
    ("step", "authors"),
    [
        (METHODS["aas"], ["Allen"]),
        (METHODS["fastr"], ["Niazy"]),
        (CLEANUPS["obs"], ["Niazy"]),
        (PULSE_METHODS["obs"], ["Niazy"]),
        (PULSE_METHODS["mean"], ["Allen"]),
        (PULSE_METHODS["cwl"], ["Masterton", "van der Meer"]),
    ],
)
def test_credit(step, authors):
    assert [work.split(",")[0] for work in references(step.citation)] == authors


def titles(lines):
    return sorted(line.split("). ")[1] for line in lines)


def test_works_are_found_by_their_citations_whatever_the_words_around_them():
    steps = (*METHODS.values(), *CLEANUPS.values(), *PULSE_METHODS.values())
    citations = {TRANSIENTS, *(step.citation for step in steps)} - {""}
    citations |= {"Ferreira et al., 2014a", "Ferreira et al., 2013c"}  # as a user's step may
    for some in (x for n in (1, 2, 3) for x in itertools.combinations(sorted(citations), n)):
        text = with_own_letters(" ".join(f"Sinusoids and transients ({one})." for one in some))
        labels = {label for one in some for label in one.split("; ")}
        assert titles(references(text)) == titles(references(label)[0] for label in labels), text


def test_the_letters_of_a_paragraph_lead_to_the_right_works():
    text = with_own_letters(f"A ({METHODS['sinusoids'].citation}). B ({TRANSIENTS}).")
    assert text == "A (Ferreira et al., 2013a; Ferreira et al., 2013b). B (Ferreira et al., 2014)."
    starts = ["(2013a). Gradient artefact modelling", "(2013b). Effective", "(2014). Removal of"]
    assert all(start in line for start, line in zip(starts, references(text), strict=True))
    assert "(2014a). Optimized moving-average" in references("Ferreira et al., 2014a")[0]


def test_a_journal_is_named_with_its_issue():
    (line,) = references("Ferdousy and Aditya, 2014")
    assert "International Journal of Innovation and Applied Studies, 8(3), 1204-1212." in line


def test_every_citation_is_in_the_bibliography():
    for step in (*METHODS.values(), *CLEANUPS.values(), *PULSE_METHODS.values()):
        assert len(references(step.citation)) == len(list(filter(None, step.citation.split(";"))))


def test_the_manual_and_the_citation_file_have_the_same_bibliography():
    remedy = "python -m mne_gradart.pipeline._bibliography"
    cff = (ROOT / "CITATION.cff").read_text("utf-8")
    assert cff == with_references(cff), remedy
    assert (ROOT / "docs" / "references.md").read_text("utf-8") == manual_page(), remedy
