"""correct_gradient: Raw in, Raw out."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import mne

from .._core import (
    Chosen,
    Event,
    Option,
    Verbose,
    check_n_jobs,
    check_raw,
    counted,
    keeping_the_reference,
    voltage_picks,
    writable_raw,
)
from ..timing import Responses, ScannerTiming, checked_responses, scan_grid
from ._artefact_model import ArtefactModel, checked_timing, stimuli_in
from ._findings import flag_result
from ._recipe import Recipe
from ._record import GradientRecord
from ._reference import Reference
from ._step import Prefit
from ._steps import correct
from .cleanup import Cleanup
from .methods import Method


def correct_gradient(
    raw: mne.io.BaseRaw,
    method: str | Method = "oma",
    *,
    prefit: Prefit = "auto",
    timing: ScannerTiming | None = None,
    event: Event = None,
    tr: float | None = None,
    picks: Any = None,
    cleanup: Iterable[str | Cleanup] | str | Cleanup = (),
    protect_transients: bool = False,
    responses: Responses = "auto",
    reference: mne.io.BaseRaw | None = None,
    copy: bool = True,
    memmap: str | os.PathLike[str] | None = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> mne.io.BaseRaw:
    """Remove the gradient artefact from EEG recorded during fMRI.

    Channels that are not picked and the annotations stay as they are, and nothing is resampled.
    A stretch that could not be corrected gets a ``BAD_gradient_`` annotation and a warning. A
    channel that is at fault for much of the scan is added to ``info["bads"]`` instead.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording, best before any filtering or resampling. It need not be preloaded.
    method : str | Method
        What runs after the `prefit`, which does nearly all of the work. So ``"aas"`` is the
        published AAS only with ``prefit=None``. The names are ``"oma"``, ``"aas"``, ``"fastr"``,
        ``"sinusoids"`` and ``"adaptive"``. To set parameters, give an `OMA`, `AAS`, `FASTR` or
        `Sinusoids`. An instance of your own subclass of `Method` works too.
    prefit : "auto" | "still" | None
        This project's own fit of the artefact. ``"auto"`` fits the part that repeats, and its
        change as the head moves. ``"still"`` fits only the part that repeats. None runs the
        method alone, as it was published and with its paper's parameters.
    timing : ScannerTiming | None
        From `find_scanner_timing`, which is called if this is None.
    event : str | int | list | None
        The scanner's marker, or several to try. By default all are tried against the signal.
    tr : float | None
        The repetition time in seconds. It is checked against the signal.
    picks : str | list | slice | None
        Channels, as in MNE. None is every channel that carries a voltage: ECG, EOG, EMG, misc and
        bad channels too. Stim channels are never changed.
    cleanup : sequence of (str | Cleanup)
        Filters to apply after the method, in order: ``"ssd"``, ``"hsn"``, ``"oea"``,
        ``"variability"``, ``"obs"``, ``"anc"``, ``"lowpass"``, or instances of `Cleanup`.
    protect_transients : bool
        Set the curve through the slices' means aside while the method runs, so that a movement's
        transient does not spread (Ferreira, 2020, section 8.3).
    responses : "auto" | str | list of str | None
        The events that the brain responds to. The prefit keeps most responses without them; they
        decide where the scanner's own slow artefact repeats too. ``"auto"`` takes the annotations
        and stim codes that keep time with the volumes or slices. None takes none.
    reference : mne.io.Raw | None
        EEG without scanning, for the steps that need it. By default, that in `raw`.
    copy : bool
        If False, `raw` itself is corrected and returned.
    memmap : path-like | None
        A new file to hold the result, for a recording that is not preloaded and too large for
        memory. It takes 8 bytes a sample; delete it when you are done with the result.
    n_jobs : int | None
        Channels to correct at once, on threads. -1 is all cores. The result does not depend on it.
    verbose : bool | str | int | None
        As in MNE.

    Returns
    -------
    corrected : mne.io.Raw
        The corrected recording, loaded.

    Raises
    ------
    NoGradientArtefactError
        A ValueError: the scanner was off, or the recording is corrected already.

    See Also
    --------
    correct_gradient_with_record : also returns the timing and the automatic choices.

    Notes
    -----
    With the default prefit, this project's own fit does most of the work, and the method acts on
    what it leaves. A response that keeps time with the scanner is kept. If its stimuli are
    annotated and some of it may be lost even so, a warning says how much.

    References
    ----------
    Ferreira, J. L., Wu, Y., Besseling, R. M. H., Lamerichs, R., & Aarts, R. M. (2016). Gradient
    artefact correction and evaluation of the EEG recorded simultaneously with fMRI data using
    optimised moving-average. Journal of Medical Engineering, 2016, 9614323.

    Examples
    --------
    >>> from mne_gradart import correct_gradient, simulate_recording
    >>> raw = simulate_recording(sfreq=2000, n_volumes=15).raw
    >>> clean = correct_gradient(raw)
    >>> bool(clean.get_data().std() < raw.get_data().std() / 2)
    True
    """
    return correct_gradient_with_record(**locals())[0]


@mne.verbose
def correct_gradient_with_record(
    raw: mne.io.BaseRaw,
    method: str | Method = "oma",
    *,
    prefit: Prefit = "auto",
    timing: ScannerTiming | None = None,
    event: Event = None,
    tr: float | None = None,
    picks: Any = None,
    cleanup: Iterable[str | Cleanup] | str | Cleanup = (),
    protect_transients: bool = False,
    responses: Responses = "auto",
    reference: mne.io.BaseRaw | None = None,
    copy: bool = True,
    memmap: str | os.PathLike[str] | None = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> tuple[mne.io.BaseRaw, GradientRecord]:
    """Do what `correct_gradient` does, with the same parameters, and say what was done.

    Returns
    -------
    corrected : mne.io.Raw
        The corrected recording.
    record : GradientRecord
        The timing, what each ``"auto"`` became, and the warnings.

    Examples
    --------
    >>> from mne_gradart import correct_gradient_with_record, simulate_recording
    >>> raw = simulate_recording(sfreq=2000, n_volumes=15).raw
    >>> clean, record = correct_gradient_with_record(raw)
    >>> record.findings.bad_channels
    {}
    """
    check_raw(raw)
    check_n_jobs(n_jobs)
    recipe = Recipe.checked(
        method, prefit=prefit, cleanup=cleanup, protect_transients=protect_transients
    )
    responses = checked_responses(responses)
    copy = Option("", bool).checked(copy, "copy")
    indices = voltage_picks(raw.info, picks)
    names = [raw.ch_names[index] for index in indices]
    timing = checked_timing(raw, timing, event, tr)
    recipe = replace(recipe, stimuli=stimuli_in(raw, timing, responses))
    for scan in timing.scans:
        for step in recipe.steps:
            step.check(scan_grid(scan, timing.sfreq))
    needy = [step.name for step in recipe.steps if step.needs_reference]
    rest = Reference(raw, reference, timing, names, needy[0]) if needy else None

    corrected = writable_raw(raw, copy=copy, memmap=memmap)
    model = ArtefactModel(recipe.prefit or "still")
    estimate = model._estimate(corrected, indices, timing, recipe.stimuli, n_jobs)
    with keeping_the_reference(corrected, indices):
        chosen, findings, faults = correct(corrected, estimate, recipe, rest, n_jobs)
    mne.utils.logger.info("Removed the gradient artefact from %s.", counted(len(names), "channel"))
    mne.utils.logger.info(_what_ran(recipe.method, recipe.prefit, chosen))
    warnings = flag_result(corrected, findings, faults) + _skipped_steps(chosen)
    for text in warnings:
        mne.utils.warn(text)
    return corrected, GradientRecord(
        timing=timing,
        method=recipe.method,
        cleanup=recipe.cleanup,
        protect_transients=recipe.protect_transients,
        channels=tuple(names),
        chosen=chosen,
        warnings=tuple(warnings),
        prefit=recipe.prefit,
        findings=findings,
        stimuli=recipe.stimuli,
    )


def _what_ran(method: Method, prefit: Prefit, chosen: list[dict[str, dict[str, Chosen]]]) -> str:
    if prefit is None:
        return f"That was done by {method.name} alone, as it was published."
    changed = {
        name
        for by_channel in chosen
        for name, steps in by_channel.items()
        if method.name in steps and method.acted(steps[method.name])
    }
    if not changed:
        return f"That was done by this project's own fit; {method.name} then changed no channel."
    return (
        f"That was done by this project's own fit, and then by {method.name} in "
        f"{counted(len(changed), 'channel')}. For {method.name} as published, set prefit to none."
    )


def _skipped_steps(chosen: list[dict[str, dict[str, Chosen]]]) -> list[str]:
    skipped = {
        f"{step} was skipped in {name}: {found['skipped']}": None
        for by_channel in chosen
        for name, steps in by_channel.items()
        for step, found in steps.items()
        if "skipped" in found
    }
    return list(skipped)
