import re
import shutil
import unicodedata
from html.parser import HTMLParser

import numpy as np
import pypdf
import pytest
from app.studies import add_run, app, derived, put, read_json, read_tsv, simulated, tsv
from playwright.sync_api import sync_playwright

from mne_gradart._batch._overview import find_outliers
from mne_gradart._batch._rows import worst_first
from mne_gradart._commands import Exit

# Were it taken for HTML, it would add an element; for a formula, the figure would fail.
ODD = "<b id=odd>$\\x$"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.elements, self.texts = [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))

    def handle_data(self, text):
        if self.lasttag not in ("script", "style"):
            self.texts.append(text)

    @property
    def text(self):
        return " ".join(" ".join(self.texts).split())

    def values(self, attribute):
        return [given[attribute] for _, given in self.elements if attribute in given]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    root, out = (tmp_path_factory.mktemp("study") / name for name in ("bids", "out"))
    raw = simulated(pulse=True, rest=6.0).raw.copy()
    raw.rename_channels({name: f"{ODD}{name}" for name in raw.ch_names[:3]})
    raw.annotations.rename({"Response/R128": f"Stimulus/{ODD}"})
    raw.annotations.delete(4)
    add_run(root, "sub-01_task-rest", raw, eeg_json={"SamplingFrequency": 500})
    add_run(root, "sub-01_task-off", simulated().without_gradient)
    add_run(root, "sub-02_task-=1+1", events_tsv=tsv(onset=[ODD]))
    add_run(root, "sub-03_task-rest")
    # Two invocations: the participant's report must hold both.
    assert app(root, out, "--pulse", "--participant-label", "01", "--task", "rest") == 0
    assert app(root, out, "--pulse", "--task", "off", "=1+1") == Exit.BAD_DATA
    assert app(root, out, level="group") == 0
    return out


def page(out, whom):
    return Page((out / f"{whom}_desc-gradart_report.html").read_text("utf-8"))


def test_participant_report(results):
    report = page(results, "sub-01")
    for expected in (
        "sub-01_task-off skipped No gradient artefact",
        "SamplingFrequency is 500 Hz",
        "Repairs:",
        "What each step removed",
        "Spectra",
        "Pulse step",
        "12 volumes, including 2 dummy volumes, with a repetition time of 1.000 s",
        "Gramfort, A.",
    ):
        assert expected in report.text
    assert len(report.values("id")) == len(set(report.values("id")))


@pytest.mark.parametrize("whom", ["sub-01", "sub-02", "group"])
def test_pages_are_self_contained_and_text_stays_text(results, whom):
    report = page(results, whom)
    assert "<b id=odd>" in report.text
    assert "odd" not in report.values("id")
    assert all(source.startswith("data:") for source in report.values("src"))
    assert "link" not in [tag for tag, _ in report.elements]


def test_group_table_has_every_run(results):
    runs = read_tsv(results / "group_desc-gradart_runs.tsv").set_index("run")
    assert runs.status.to_dict() == {
        "sub-01_task-off": "skipped",
        "sub-01_task-rest": "corrected",
        "sub-02_task-=1+1": "failed",
        "sub-03_task-rest": "not processed",
    }
    assert runs.task["sub-02_task-=1+1"] == "'=1+1"
    row = runs.loc["sub-01_task-rest"]
    assert (row.n_volumes, row.n_dummies, row.n_slices, round(row.tr, 4)) == (12, 2, 14, 1)
    assert row.attenuation_db > 20


def test_group_overview_points_out_the_outlier(results, root, out):
    provenance = read_json(derived(results, "provenance.json"))
    for number, residual in enumerate([2.0, 2.1, 1.9, 2.2, 9.0]):
        name = f"sub-{number}_task-rest"
        put(root / f"sub-{number}/eeg/{name}_eeg.vhdr", "")
        provenance["quality"]["residual_uv"] = residual
        put(derived(out, "provenance.json", name), provenance)
    assert app(root, out, level="group") == 0
    runs = read_tsv(out / "group_desc-gradart_runs.tsv")
    assert list(runs.outlying_in.fillna("")) == ["", "", "", "", "residual_uv"]
    assert re.search(
        "Far from the others in sub-4_task-rest \\w+ Residual and", page(out, "group").text
    )


@pytest.mark.parametrize("levels", [[0, 0, 0, 0, 0.5], [0, 0, 30], [0, 5, 10, 15, 20]])
def test_no_outlier_among_trifles_few_runs_or_a_wide_spread(levels):
    assert not find_outliers([{"a_db": level} for level in levels], ["a_db"])["a_db"].any()


def test_within_a_grade_the_pulse_artefact_and_bad_channels_count():
    usual = {"status": "corrected", "grade": "check", "usable_up_to_hz": 450, "usable_percent": 100}
    changes = {
        "pulse": {"pulse_percent": 60},
        "channels": {"channel_share": 0.7},
        "time": {"usable_percent": 90},
        "band": {"usable_up_to_hz": 200, "n_movements": 1},
        "none": {},
    }
    rows = [usual | change | {"run": name} for name, change in reversed(changes.items())]
    assert [row["run"] for row in worst_first(rows)] == list(changes)


def test_the_group_has_one_methods_paragraph_and_explains_its_grades(results):
    text = page(results, "group").text
    assert text.count("was corrected with mne-gradart") == 1
    assert "Unusable : less than half of the scan" in text


@pytest.fixture
def browser(results, require):
    """With the group's page open."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    require(program, "Chromium")
    with sync_playwright() as playwright:
        flags = ["--host-resolver-rules=MAP * ~NOTFOUND"]
        tab = playwright.chromium.launch(executable_path=program, args=flags).new_page()
        tab.goto((results / "group_desc-gradart_report.html").as_uri())
        yield tab


def test_links_lead_to_each_run_and_back(browser):
    for run in "sub-01_task-rest", "sub-02_task-=1+1":
        browser.get_by_role("link", name=run, exact=True).click()
        assert 0 <= browser.get_by_role("heading", name=run).bounding_box()["y"] < 720
        assert not browser.locator("#odd").count()
        browser.get_by_role("link", name="All participants").click()
        assert browser.title().startswith("Group overview")


CUT_OFF = """[...document.querySelectorAll("body *")].filter(one =>
  one.getBoundingClientRect().right > innerWidth + 1
  || /fixed|sticky/.test(getComputedStyle(one).position)
).map(one => one.outerHTML.slice(0, 80))"""


@pytest.mark.parametrize(("media", "width"), [("screen", 390), ("screen", 1200), ("print", 680)])
def test_nothing_is_cut_off_or_covered(browser, results, media, width):
    browser.emulate_media(media=media)
    browser.set_viewport_size({"width": width, "height": 800})
    for whom, n_images in ("group", 0), ("sub-02", 0), ("sub-01", 8):
        browser.goto((results / f"{whom}_desc-gradart_report.html").as_uri())
        assert browser.evaluate(CUT_OFF) == []
        assert (
            browser.evaluate("[...document.images].filter(x => x.height > 90).length") == n_images
        )
        assert "width=device-width" in browser.locator("meta[name=viewport]").get_attribute(
            "content"
        )


def test_every_value_is_on_paper(browser, results, tmp_path):
    def bare(text):
        return "".join(unicodedata.normalize("NFKC", text).split())

    for whom in "group", "sub-01":
        browser.goto((results / f"{whom}_desc-gradart_report.html").as_uri())
        browser.pdf(path=tmp_path / "page.pdf", format="A4")
        paper = bare(
            "".join(x.extract_text() for x in pypdf.PdfReader(tmp_path / "page.pdf").pages)
        )
        cells = browser.locator("td, th, h2, h3").all_inner_texts()
        assert len(cells) > 30
        assert [text for text in cells if bare(text) not in paper] == []


def test_the_first_screen_and_the_tables_tell_runs_apart(root, out, capsys):
    usual = {"n_volumes": 30, "n_channels": 6}
    restless, clipping = simulated(**usual, n_movements=6, seed=1), simulated(**usual).raw.copy()
    clipping.apply_function(lambda x: np.clip(x, *np.quantile(x, [0.02, 0.98])), picks="E2")
    add_run(root, "sub-01_task-a", simulated(**usual).raw)
    add_run(root, "sub-01_task-b", restless.raw)
    add_run(root, "sub-01_task-c", clipping)
    assert app(root, out) == app(root, out, level="group") == 0
    said = capsys.readouterr().out
    assert "verdict: good: usable up to" in said
    assert said.count("warning: The head moved abruptly") == 1
    first_screen = page(out, "sub-01").text.split("Verdict")[0]
    assert re.search(
        r"task-a [\d: -]+UTC good \d+ Hz 100% [^.]* none 0 n/a "
        r".*task-b [\d: -]+UTC check .*task-c [\d: -]+UTC check .* E2 0",
        first_screen,
    )

    runs = read_tsv(out / "group_desc-gradart_runs.tsv")
    assert list(runs.grade) == ["good", "check", "check"]
    assert "The head moved abruptly" in runs.reason[1]
    assert list(read_json(out / "group_desc-gradart_runs.json")) == list(runs.columns)
    links = [link for link in page(out, "group").values("href") if link.startswith("./sub-01")]
    assert links[2].endswith("#run-sub-01_task-a")  # the best comes last
    assert {link.split("#")[1] for link in links} <= set(page(out, "sub-01").values("id"))

    channels = read_tsv(derived(out, "channels.tsv", "sub-01_task-c")).set_index("name")
    assert list(channels.index[channels.status == "bad"]) == ["E2"]
    assert "clipped" in channels.status_description["E2"]
    stored = read_json(derived(out, "provenance.json", "sub-01_task-c"))
    assert (stored["verdict"]["bad_channels"], stored["recording"]["bad_channels"]) == (["E2"], [])

    events = read_tsv(derived(out, "events.tsv", "sub-01_task-b"))
    moved = events[events.trial_type == "head_movement"]
    assert np.abs(restless.movements[:, None] - moved.onset.to_numpy()).min(axis=1).max() < 1
    confounds = read_tsv(derived(out, "volumes.tsv", "sub-01_task-b"))
    assert list(confounds.onset) == list(events.onset[events.trial_type == "scanner_volume"])
    assert confounds.abrupt_movement[confounds.head_movement.idxmax()] == 1
