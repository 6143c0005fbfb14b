"""Our files and the plugin, through EEGLAB's own functions. Set EEGLAB_DIR to run these."""

import os

import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_gradart as mg
from mne_gradart.cli import main
from mne_gradart.io import read_recording

pytestmark = pytest.mark.skipif(
    not os.environ.get("EEGLAB_DIR"), reason="set EEGLAB_DIR to a copy of EEGLAB"
)


@pytest.fixture
def eeglab(octave):
    # A copy from git lacks the dipfit plugin, whose settings eeg_checkset reads.
    (octave.root / "dipfitdefs.m").write_text("template_models = [];\n")
    start = "addpath(genpath(fullfile(getenv('EEGLAB_DIR'), 'functions')));\n"
    folder = {"EEGLAB_DIR": os.path.abspath(os.environ["EEGLAB_DIR"])}  # noqa: PTH100
    return lambda code: octave(start + code, env=folder)


@pytest.mark.parametrize("savemode", ["onefile", "twofiles"])
def test_there_and_back(eeglab, octave, scanned, savemode):
    eeglab(
        f"""
        EEG = eeg_checkset(pop_loadset('{scanned.path}'), 'eventconsistency');
        EEG.icaweights = magic(5); EEG.icasphere = eye(5); EEG.icachansind = 1:5;
        EEG.event(3).latency += 0.25; EEG.event(3).rt = 0.4; EEG.chanlocs(1).impedance = 5;
        EEG = eeg_checkset(EEG);
        pop_saveset(EEG, 'filename', 'a.set', 'savemode', '{savemode}', 'version', '7');
        """
    )
    saved = read_recording(octave.root / "a.set")
    assert_array_equal(saved.get_data(), scanned.raw.get_data())
    assert main(["correct", str(octave.root / "a.set"), str(octave.root / "b.set")]) == 0
    out = eeglab(
        """
        differing = @(a, b) fieldnames(a)(!cellfun(@(f) isequaln(a.(f), b.(f)), fieldnames(a)));
        out.stored = differing(load('-mat', 'a.set'), load('-mat', 'b.set'));
        a = eeg_checkset(pop_loadset('a.set'), 'eventconsistency');
        b = eeg_checkset(pop_loadset('b.set'), 'eventconsistency');
        out.loaded = differing(a, b);
        out.plugin = eeg_checkset(pop_gradart(a, 'method', 'oma')).data; out.data = b.data;
        pop_saveset(b, 'filename', 'c.set', 'version', '7');
        """
    )
    renewed = {"data", "datfile", "filename", "filepath", "history"}
    assert {"data", "history"} <= set(out["stored"]) <= renewed
    # Each eeg_checkset rescales the ICA, and so changes its last bits.
    assert set(out["loaded"]) <= renewed | {"icaact", "icaweights", "icawinv", "etc"}
    assert_array_equal(out["plugin"], out["data"])
    back = read_recording(octave.root / "c.set")
    assert_allclose(back.get_data(), mg.correct_gradient(saved).get_data(), rtol=2e-7)
    assert back.annotations == saved.annotations


def test_eeglab_can_epoch_on_our_heartbeats(eeglab, pulsing, simulated):
    out = eeglab(
        f"""
        EEG = pop_gradart_qrs(pop_loadset('{pulsing.path}'), 5, 'qrs', 'no');
        EEG = pop_epoch(eeg_checkset(EEG, 'eventconsistency'), {{'qrs'}}, [-0.1 0.1]);
        out.trials = EEG.trials;
        out.peak = EEG.times(nthargout(2, @max, abs(mean(EEG.data(5, :, :), 3))));
        """
    )
    inside = (simulated.beats > 0.1) & (simulated.beats < simulated.raw.times[-1] - 0.1)
    assert out["trials"] == inside.sum()
    assert abs(out["peak"]) < 10
