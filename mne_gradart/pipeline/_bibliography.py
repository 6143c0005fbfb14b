"""The works that the methods come from, for the paragraph, the manual and CITATION.cff.

``python -m mne_gradart.pipeline._bibliography``, in a checkout, writes them into the last two.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from ..gradient.cleanup import CLEANUPS
from ..gradient.methods import METHODS
from ..pulse import PULSE_METHODS


class Work(NamedTuple):
    year: str  # with a letter, where a first author has several
    authors: str  # "Family, I. J.; Family, K."
    title: str
    venue: str
    volume: int | None
    pages: str  # "first-last", an article's number, or nothing
    scope: str  # what it is cited for
    kind: str = "article"  # as CITATION.cff names it
    doi: str = ""
    issue: int | None = None

    @property
    def label(self) -> str:
        """How a text cites it."""
        names = [author.split(",")[0] for author in self.authors.split("; ")]
        return f"{f'{names[0]} et al.' if len(names) > 2 else ' and '.join(names)}, {self.year}"

    def __str__(self) -> str:
        *others, last = self.authors.split("; ")
        authors = f"{', '.join(others)}, & {last}" if others else last
        venue = f"PhD thesis, {self.venue}" if self.kind == "thesis" else self.venue
        volume = f"{self.volume}({self.issue})" if self.issue else self.volume
        place = ", ".join(str(part) for part in (venue, volume, self.pages) if part)
        link = f" https://doi.org/{quote(self.doi, safe='/():;')}" if self.doi else ""
        return f"{authors} ({self.year}). {self.title}{f'. {place}' if place else ''}.{link}"


_FCA = "Ferreira, J. L.; Cluitmans, P. J. M.; Aarts, R. M."
_FAC = "Ferreira, J. L.; Aarts, R. M.; Cluitmans, P. J. M."
_PAPER = "conference-paper"
# fmt: off
WORKS = (
    Work("1998", "Allen, P. J.; Polizzi, G.; Krakow, K.; Fish, D. R.; Lemieux, L.",
         "Identification of EEG events in the MR scanner: the problem of pulse artifact and a "
         "method for its subtraction", "NeuroImage", 8, "229-239", "Subtraction of the mean beat",
         doi="10.1006/nimg.1998.0361"),
    Work("2000", "Allen, P. J.; Josephs, O.; Turner, R.",
         "A method for removing imaging artifact from continuous EEG recorded during functional "
         "MRI", "NeuroImage", 12, "230-239",
         "Average artefact subtraction, and adaptive noise cancellation",
         doi="10.1006/nimg.2000.0599"),
    Work("2014", "Ferdousy, R.; Aditya, S. K.",
         "Removing gradient and ballistocardiographic artifacts from EEG using FMRIB toolbox",
         "International Journal of Innovation and Applied Studies", 8, "1204-1212",
         "An application of Niazy et al. (2005), whose description of it the code follows",
         issue=3),
    Work("2012", _FCA,
         "Gradient artefact correction in the EEG signal recorded within the fMRI scanner",
         "Proceedings of BIOSIGNALS 2012", None, "110-117", "The variability cleanup", _PAPER),
    Work("2013a", _FCA,
         "Non-linear filter for gradient artefact correction during simultaneous EEG-fMRI",
         "Signal Processing Research", 2, "55-63", "Signal slope adaption"),
    Work("2013b", _FCA,
         "Gradient artefact modelling using a set of sinusoidal waveforms for EEG correction "
         "during continuous fMRI", "Signal Processing Research", 2, "39-48",
         "The sum of sinusoids"),
    Work("2013c", _FAC,
         "Effective extraction and filtering of frequency components in physiological signals "
         "using sum-of-sinusoids modelling", "Signal Processing Research", 2, "73-80",
         "The sum of sinusoids"),
    Work("2014a", _FAC,
         "Optimized moving-average filtering for gradient artefact correction during simultaneous "
         "EEG-fMRI", "Proceedings of the 5th ISSNIP-IEEE Biosignals and Biorobotics Conference",
         None, "1-6", "Optimised moving-average filtering", _PAPER),
    Work("2014b", _FAC,
         "Removal of gradient artefacts during transient head movements for continuous EEG-fMRI",
         "Proceedings of BIOSIGNALS 2014", None, "213-220", "The protection of transients", _PAPER),
    Work("2016", "Ferreira, J. L.; Wu, Y.; Besseling, R. M. H.; Lamerichs, R.; Aarts, R. M.",
         "Gradient artefact correction and evaluation of the EEG recorded simultaneously with fMRI "
         "data using optimised moving-average", "Journal of Medical Engineering", 2016, "9614323",
         "Optimised moving-average filtering, and the evaluation", doi="10.1155/2016/9614323"),
    Work("2020", "Ferreira, J. L.",
         "Design and evaluation of filtering methods for gradient artefact suppression in EEG "
         "recordings during co-registered EEG-fMRI", "Eindhoven University of Technology", None, "",
         "The volume comb, the selective notch and the exponential average", "thesis"),
    Work("2000", "Glover, G. H.; Li, T. Q.; Ress, D.",
         "Image-based method for retrospective correction of physiological motion effects in fMRI: "
         "RETROICOR", "Magnetic Resonance in Medicine", 44, "162-167", "The cardiac phase terms",
         doi="10.1002/1522-2594(200007)44:1<162::AID-MRM23>3.0.CO;2-E"),
    Work("2013", "Gramfort, A.; Luessi, M.; Larson, E.; Engemann, D. A.; Strohmeier, D.; "
         "Brodbeck, C.; Goj, R.; Jas, M.; Brooks, T.; Parkkonen, L.; Hämäläinen, M. S.",
         "MEG and EEG data analysis with MNE-Python", "Frontiers in Neuroscience", 7, "267",
         "MNE-Python", doi="10.3389/fnins.2013.00267"),
    Work("2007", "Masterton, R. A. J.; Abbott, D. F.; Fleming, S. W.; Jackson, G. D.",
         "Measurement and reduction of motion and ballistocardiogram artefacts from simultaneous "
         "EEG and fMRI recordings", "NeuroImage", 37, "202-211", "Regression on wire loops",
         doi="10.1016/j.neuroimage.2007.02.060"),
    Work("2005", "Niazy, R. K.; Beckmann, C. F.; Iannetti, G. D.; Brady, J. M.; Smith, S. M.",
         "Removal of FMRI environment artifacts from EEG data using optimal basis sets",
         "NeuroImage", 28, "720-737",
         "FASTR, and the optimal basis sets for the gradient and the pulse artefact",
         doi="10.1016/j.neuroimage.2005.06.067"),
    Work("2022", "Rusiniak, M.; Bornfleth, H.; Cho, J.-H.; Wolak, T.; Ille, N.; Berg, P.; "
         "Scherg, M.",
         "EEG-fMRI: ballistocardiogram artifact reduction by surrogate method for improved source "
         "localization", "Frontiers in Neuroscience", 16, "842420",
         "Spatial filters on the pulse artefact's topographies", doi="10.3389/fnins.2022.842420"),
    Work("2016", "van der Meer, J. N.; Pampel, A.; Van Someren, E. J. W.; Ramautar, J. R.; "
         "van der Werf, Y. D.; Gomez-Herrero, G.; Lepsien, J.; Hellrung, L.; Hinrichs, H.; "
         "Möller, H. E.; Walter, M.",
         "Carbon-wire loop based artifact correction outperforms post-processing EEG/fMRI "
         "corrections: a validation of a real-time simultaneous EEG/fMRI correction method",
         "NeuroImage", 125, "880-894", "Regression on carbon-wire loops in overlapping windows",
         doi="10.1016/j.neuroimage.2015.10.064"),
)
# fmt: on
SOFTWARE = Work(
    "2026",
    "The mne-gradart developers",
    "mne-gradart (version {}) [Computer software]",
    "",
    None,
    "",
    "",
)
TRANSIENTS = "Ferreira et al., 2014b"  # the citation of a part that is no Step


def _unlettered(citation: str) -> str:
    return re.sub(r"(?<=\d{4})[a-z]\b", "", citation)


_LABELS = {work.label for work in WORKS}
_LABEL = rf"(?:{'|'.join(re.escape(_unlettered(work.label)) for work in WORKS)})[a-z]?\b"
_STEPS = (*METHODS.values(), *CLEANUPS.values(), *PULSE_METHODS.values())
# A paragraph counts its own letters, so a citation is known there by its authors and years alone.
_CITATIONS = {_unlettered(one): one for one in (TRANSIENTS, *(step.citation for step in _STEPS))}


def references(text: str) -> list[str]:
    """The full references of the works that a `methods_paragraph` cites, with its letters."""
    shown = _labels_shown(text)
    works = [
        work._replace(year=shown[work.label].rpartition(" ")[2])
        for work in WORKS
        if work.label in shown
    ]
    versions = dict.fromkeys(re.findall(rf"mne-gradart (\S+) \({SOFTWARE.label}", text))
    works += [SOFTWARE._replace(title=SOFTWARE.title.format(one)) for one in versions]
    return sorted(map(str, works), key=lambda line: line.lower().split(",")[0])


def with_own_letters(text: str) -> str:
    """With the letters after the years counted among the works that this text cites."""
    own = _own_labels(_LABELS.intersection(re.findall(_LABEL, text)))
    relettered = re.sub(_LABEL, lambda found: own.get(found[0], found[0]), text)
    # A user's own step may cite a work that only the bibliography's letter tells from another.
    return relettered if _labels_shown(relettered) == own else text


def _own_labels(cited: Iterable[str]) -> dict[str, str]:
    """For each label of the bibliography, the one in a text that cites just these works."""
    alike: dict[str, list[str]] = {}
    for label in sorted(set(cited)):
        alike.setdefault(_unlettered(label), []).append(label)
    return {
        label: stem + chr(ord("a") + number) * (len(labels) > 1)
        for stem, labels in alike.items()
        for number, label in enumerate(labels)
    }


def _labels_shown(text: str) -> dict[str, str]:
    """For each work's label, the one in a text that has its own letters or the bibliography's."""
    pairs: list[tuple[str, str]] = []
    for shown in re.findall(rf"{_LABEL}(?:; {_LABEL})*", text):
        citation = _CITATIONS.get(_unlettered(shown), shown)
        pairs += zip(citation.split("; "), shown.split("; "), strict=True)
    own = _own_labels(label for label, _ in pairs)
    is_own = all(shown in (own[label], _unlettered(label)) for label, shown in pairs)
    found = {label if is_own else shown: shown for label, shown in pairs}
    return {label: shown for label, shown in found.items() if label in _LABELS}


def manual_page() -> str:
    """The text of docs/references.md."""
    rows = "".join(f"| {work} | {work.scope} |\n" for work in WORKS)
    return (
        "# References\n\nThe methods paragraph of a report lists those of these works that apply "
        "to its recording.\nThe prefit, `adaptive`, the timing and the pulse method `joint` are "
        "this project's own, and unpublished.\n\n| Work | Cited for |\n| --- | --- |\n" + rows
    )


def with_references(cff: str) -> str:
    """The text of CITATION.cff, with its references renewed."""
    return cff.partition("references:")[0] + "references:\n" + "".join(map(_cff_entry, WORKS))


def _cff_entry(work: Work) -> str:
    venues = {"article": "journal", _PAPER: "collection-title", "thesis": "institution"}
    first, _, last = work.pages.partition("-")
    fields = {
        "type": work.kind,
        "scope": work.scope,
        "title": work.title,
        "year": int(work.year[:4]),
        venues[work.kind]: {"name": work.venue} if work.kind == "thesis" else work.venue,
        "volume": work.volume,
        "issue": work.issue,
        "start": first,
        "end": last,
        "doi": "" if "<" in work.doi else work.doi,  # the format allows no such sign
    }
    # JSON is YAML too.
    lines = [f"{key}: {json.dumps(value)}" for key, value in fields.items() if value]
    lines.append("authors:")
    for author in work.authors.split("; "):
        names = dict(zip(("family-names", "given-names"), author.split(", "), strict=True))
        lines.append(f"  - {json.dumps(names, ensure_ascii=False)}")
    return "  - " + "\n    ".join(lines) + "\n"


if __name__ == "__main__":
    Path("docs/references.md").write_text(manual_page(), "utf-8")
    Path("CITATION.cff").write_text(
        with_references(Path("CITATION.cff").read_text("utf-8")), "utf-8"
    )
