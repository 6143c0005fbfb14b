"""The plugin's functions, run in GNU Octave, against the Python calls that they stand for."""

import os

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from truth import fidelity

import mne_gradart as mg
from mne_gradart.io import read_recording, write_recording
from mne_gradart.methods import METHODS
from mne_gradart.pulse import PULSE_METHODS

FAILURES = """
for k = 1:numel(calls)
  try, calls{k}(); out.errors{k} = 'no error'; catch e, out.errors{k} = e.message; end
end
"""


def assert_same(microvolts, raw):
    assert_allclose(microvolts, raw.get_data() * 1e6, rtol=2e-7, atol=1e-9)


def test_gradient_and_its_history(octave, scanned, simulated):
    event = scanned.raw.annotations.description[0]
    out = octave(
        scanned.load
        + """
        EEG.etc = struct('handle', @sin); EEG.icaweights = eye(5); before = EEG;
        [after, out.com] = pop_gradart(EEG, 'Event', EEG.event(1).type, 'tr', 1 + eps, ...
                                       'channels', {1:3, 'E4', 'ECG'}, 'report', []);
        eval(out.com);
        out.replayed = isequal(EEG, after);
        out.kept = isequal(rmfield(after, 'data'), rmfield(before, 'data'));
        out.data = after.data;
        """,
        env={"LD_LIBRARY_PATH": f"/matlab/bin:{os.environ.get('LD_LIBRARY_PATH', '')}"},
    )
    expected = mg.correct_gradient(scanned.raw, event=event, tr=1 + 2**-52)
    assert_same(out["data"], expected)
    assert fidelity(expected, simulated.without_gradient, span=simulated.scan) > 8
    assert out["data"].dtype == np.float32
    assert out["kept"]
    assert out["replayed"]
    assert out["com"].startswith("EEG = pop_gradart(EEG, 'method', 'oma', 'event', 'a b''c")
    assert "'tr', 1.0000000000000002," in out["com"]
    assert "'prefit', 'auto'" in out["com"]
    assert "24 volumes" in out["printed"]
    assert (octave.root / "folder.txt").read_text().startswith("drwx------")
    seen = (octave.root / "library_path.txt").read_text().strip()
    assert seen == os.environ.get("LD_LIBRARY_PATH", "")


def test_options_double_samples_and_numeric_events(octave, scanned):
    out = octave(
        scanned.load
        + """
        EEG.data = double(EEG.data) * (1 + 1e-12); [EEG.event.type] = deal(128); EEG.icaact = 1;
        out.before = EEG.data;
        EEG = pop_gradart(EEG, 'method', 'aas:per=slice', 'window', int8(12), 'event', 128, ...
                          'cleanup', {'lowpass:cutoff=90'}, 'protect_transients', 'on', ...
                          'channels', [1 3], 'n_jobs', 2, 'report', 'my report.html');
        out.data = EEG.data; out.types = [EEG.event.type]; out.icaact = EEG.icaact;
        """
    )
    expected = mg.correct_gradient(
        scanned.raw,
        mg.AAS(window=12, per="slice"),
        event=scanned.raw.annotations.description[0],
        cleanup=[mg.Lowpass(cutoff=90)],
        protect_transients=True,
        picks=[0, 2],
    )
    assert_same(out["data"], expected)
    assert_array_equal(out["data"][1], out["before"][1])
    assert_array_equal(out["data"][:, :1000], out["before"][:, :1000])
    assert list(out["types"]) == [128] * 24
    assert out["icaact"].size == 0
    assert "Scanner timing" in (octave.root / "my report.html").read_text("utf-8")


def test_what_cannot_be_corrected_becomes_an_event_and_a_warning(octave, scanned):
    out = octave(
        scanned.load
        + """
        EEG.data(2, 9001:9100) = NaN; EEG.event(1).note = 'first';
        EEG = pop_gradart(EEG, 'method', 'aas');
        out.data = EEG.data; out.event = EEG.event; out.urevent = EEG.urevent(end);
        """
    )
    raw = scanned.raw.load_data()
    raw[1, 9000:9100] = np.nan
    with pytest.warns(RuntimeWarning) as caught:
        expected = mg.correct_gradient(raw, "aas")
    assert_same(out["data"], expected)
    assert f"warning: {caught[0].message}" in out["printed"]
    event, notes = out["event"], expected.annotations
    assert event["type"] == list(notes.description)
    assert_allclose(event["latency"], notes.onset * 1000 + 1)
    assert_allclose(event["duration"], notes.duration * 1000)
    bad = event["type"].index(out["urevent"]["type"])
    assert event["type"][bad].startswith("BAD_gradient_")
    assert (event["channel"][bad], event["urevent"][bad], event["note"][0]) == (2, 25, "first")


def test_the_arguments_of_pop_fmrib_fastr(octave, scanned):
    out = octave(
        scanned.load
        + """
        [a, out.com] = pop_gradart(EEG, [], [], [], [], [], [], [], [], [], [], [], []);
        b = pop_gradart(EEG, 70, 10, 12, EEG.event(1).type, 0, 1, 0, 24, 10, 0.03, 5, 2);
        [~, out.anc] = pop_gradart(EEG, 0, [], [], [], [], 1);
        out.a = a.data; out.b = b.data;
        """
    )
    raw = scanned.raw
    assert "'lowpass', 70" in out["anc"]
    assert_same(out["a"], mg.correct_gradient(raw, mg.FASTR(window=30, per="slice", lowpass=70)))
    assert out["com"].startswith("EEG = pop_gradart(EEG, 'method', 'fastr', 'window', 30,")
    shared, event = {"window": 12, "per": "volume", "lowpass": 70}, raw.annotations.description[0]
    eeg = mg.correct_gradient(
        raw, mg.FASTR(n_components=2, anc=True, **shared), event=event, picks="eeg"
    )
    ecg = mg.correct_gradient(raw, mg.FASTR(n_components=0, **shared), event=event, picks="ecg")
    assert_same(out["b"][:4], eeg.pick("eeg"))
    assert_same(out["b"][4:], ecg.pick("ecg"))
    assert "from the signal: L, trig_correct, Volumes, Slices, pre_frac" in out["printed"]


def test_the_prefit_is_an_option_of_every_call(octave, scanned):
    out = octave(
        scanned.load
        + """
        a = pop_gradart(EEG, 'method', 'aas', 'prefit', 'None');
        b = pop_gradart(EEG, 0, 10, 12, 'prefit', 'none');
        c = pop_gradart(EEG, [], [], [], [], [], [], [], [], [], [], [], 0, 'still');
        out.a = a.data; out.b = b.data; out.c = c.data;
        """
    )
    raw = scanned.raw
    assert_same(out["a"], mg.correct_gradient(raw, mg.AAS(21), prefit=None))
    assert_same(
        out["b"], mg.correct_gradient(raw, mg.FASTR(12, lowpass=None, anc=False), prefit=None)
    )
    assert_same(
        out["c"], mg.correct_gradient(raw, mg.FASTR(n_components=0, lowpass=70), prefit="still")
    )


def test_heartbeats_and_the_default_pulse_method(octave, pulsing, simulated):
    out = octave(
        pulsing.load
        + """
        EEG.event = struct('type', {7, -99}, 'latency', {4000, 0.5}); EEG.urevent = [];
        before = EEG;
        [found, out.com] = pop_gradart_qrs(EEG, 5, 'it''s qrs', 'no');
        eval(out.com);
        less = pop_gradart_qrs(before, 5, 'qrs', 'yes');
        out.deleted = isequal(less.data, before.data(1:4, :)) && less.nbchan == 4 && ...
                      numel(less.chanlocs) == 4 && numel(less.event) == numel(found.event);
        out.replayed = isequal(EEG, found); out.kept = isequal(found.data, before.data);
        [EEG, out.pulse_com] = pop_gradart_pulse(EEG, 'beats', 'it''s qrs');
        out.event = EEG.event; out.data = EEG.data;
        """
    )
    raw = pulsing.raw.set_annotations(None)
    raw.annotations.append(0, 0, "boundary")
    beats = mg.find_heartbeats(raw, ch_name="ECG")
    types, latencies = np.array(out["event"]["type"]), np.array(out["event"]["latency"])
    assert_allclose(latencies[types == "it's qrs"], beats * 1000 + 1, rtol=1e-12)
    assert_allclose(beats, simulated.beats, atol=0.02)
    assert list(types[types != "it's qrs"]) == ["boundary", "7"]
    assert np.all(np.diff(latencies) >= 0)
    assert out["replayed"]
    assert out["kept"]
    assert out["deleted"]
    assert_allclose(out["data"], mg.correct_pulse(raw, beats=beats).get_data() * 1e6, atol=1e-4)
    default = next(iter(PULSE_METHODS))
    assert (
        out["pulse_com"]
        == f"EEG = pop_gradart_pulse(EEG, 'method', '{default}', 'beats', 'it''s qrs');"
    )


@pytest.mark.parametrize(
    ("arguments", "name", "parameters"),
    [
        ("", "obs", {"n_components": 3}),
        (", 'obs', 2", "obs", {"n_components": 1}),
        (", 'mean'", "mean", {}),
        (", 'gmean', []", "mean", {"weights": "gaussian"}),
        (", 'median', 4", "median", {}),
    ],
)
def test_the_arguments_of_pop_fmrib_pas(octave, pulsing, arguments, name, parameters):
    out = octave(f"{pulsing.load} out.data = pop_gradart_pulse(EEG, 'R'{arguments}).data;")
    assert_same(
        out["data"], mg.correct_pulse(pulsing.raw, PULSE_METHODS[name](**parameters), beats="R")
    )


def test_errors_are_readable(octave, pulsing):
    cases = {
        "pop_gradart(EEG, 'method', 'oma')": "gradient artefact",
        "pop_gradart(EEG, 'method', 'é%s\\n')": "Unknown method 'é%s\\\\n'. Choose one of",
        "pop_gradart(EEG, 'windw', 3)": "has no parameter 'windw'",
        "pop_gradart_qrs(EEG, 0, 'qrs', 'no')": "0 in 'ecg' is no channel. Give numbers from 1",
        "pop_gradart_pulse(EEG, 'qrs', 'obs')": "'qrs' names no marker",
        "pop_gradart(EEG, 'method')": "pairs of a name and a value",
        "pop_gradart(EEG, 'tr', 1, 'TR', 2)": "'tr' is given twice",
        "pop_gradart(EEG, 'tr', @sin)": "'tr' must be text, numbers",
        "pop_gradart(EEG, 0, 10, 30, 'R', 2)": "strig must be 1",
        "pop_gradart([EEG EEG], 'tr', 1)": "one dataset at a time",
        "pop_gradart(setfield(EEG, 'trials', 2), 'tr', 1)": "cut into epochs",
        "pop_gradart(setfield(EEG, 'data', 'a.fdt'), 'tr', 1)": "loaddata",
        "pop_gradart_qrs(EEG, 5, 'R', 'no')": "'R' events already",
        "pop_gradart_qrs(EEG, [], 'qrs', 'yes')": "name it with 'ecg'",
        "pop_gradart_qrs(EEG, 'ekg', 5)": "no option 'ekg'",
        "pop_gradart_pulse(EEG, 'R', 'mode')": "one of obs, mean, gmean, median",
        "pop_gradart_pulse(EEG, 'R', 'obs', 0)": "npc counts the mean",
        "pop_gradart_pulse(EEG, 'R', 'obs', 4, 1)": "too many arguments",
    }
    calls = "; ".join(f"@() {call}" for call in cases)
    errors = octave(f"{pulsing.load} calls = {{{calls}}}; {FAILURES}")["errors"]
    for error, message in zip(errors, cases.values(), strict=True):
        assert message in error
        assert "Traceback" not in error


def test_a_python_that_does_not_fit(octave, pulsing):
    code = f"{pulsing.load} calls = {{@() pop_gradart(EEG, 'tr', 1)}}; {FAILURES}"

    def error(**env):
        return "".join(octave(code, env=env)["errors"])

    assert "install-eeglab-plugin" in (missing := error(GRADART_PYTHON="/absent/python"))
    assert "/absent/python ended with code 127" in missing
    plugin = octave.root / "plugins" / "gradart"
    call = plugin / "private" / "gradart_call.m"
    call.write_text(call.read_text().replace("'protocol', 1", "'protocol', 0"))
    assert "belongs to another version" in error()
    (plugin / "gradart_config.txt").unlink()
    assert "does not know which Python" in error()


def test_responses_are_named_by_their_event_types(octave, scanned):
    out = octave(
        scanned.load
        + """
        for k = 1:2:24
          EEG.event(end + 1) = EEG.event(k);
          EEG.event(end).type = 7; EEG.event(end).latency = EEG.event(k).latency + 200;
        end
        a = pop_gradart(EEG, 'responses', 7); b = pop_gradart(EEG, 'responses', 'none');
        c = pop_gradart(EEG, 'method', 'oma');
        out.a = a.data; out.b = b.data; out.c = c.data;
        """
    )
    raw = scanned.raw
    assert_same(out["b"], mg.correct_gradient(raw))
    raw.annotations.append(raw.annotations.onset[::2] + 0.2, 0, "7")
    assert_same(out["a"], mg.correct_gradient(raw, responses="7"))
    assert_array_equal(out["a"], out["c"])
    assert not np.array_equal(out["a"], out["b"])


def test_motion_from_a_script_and_from_its_dialog(octave, pulsing, tmp_path):
    made = mg.simulate_recording(sfreq=500, n_channels=20, n_volumes=25, n_slices=4, vibration=2e-5)
    shaken = type(pulsing)(write_recording(made.without_gradient, tmp_path / "shaken.set")[0])
    (octave.root / "inputgui.m").write_text("function r = inputgui(varargin), r = {'', ''}; end")
    out = octave(
        shaken.load
        + """
        before = EEG;
        out.some = pop_gradart_motion(EEG, 'channels', 1:18, 'report', 'motion.html').data;
        [asked, out.com] = pop_gradart_motion(EEG);
        eval(out.com); out.data = EEG.data; out.replayed = isequal(asked, EEG);
        try, pop_gradart_motion(EEG, 'method', 'x'); catch e, out.refused = e.message; end
        """
    )
    raw = shaken.raw
    assert_allclose(out["data"], mg.correct_motion(raw).get_data() * 1e6, atol=1e-3)
    assert_allclose(out["some"], mg.correct_motion(raw, range(18)).get_data() * 1e6, atol=1e-3)
    assert np.std(out["data"] - made.brain.get_data() * 1e6) < 5
    assert (out["com"], out["replayed"]) == ("EEG = pop_gradart_motion(EEG, 'channels', []);", 1)
    assert "there is no option 'method'" in out["refused"]
    assert "spatial patterns" in (octave.root / "motion.html").read_text(encoding="utf-8")


def test_the_menu_and_the_dialogs_with_stand_ins_for_the_windows(octave, scanned):
    stand_ins = {
        "findobj": "function h = findobj(varargin), h = 1; end",
        "uimenu": "function h = uimenu(parent, varargin), global items; "
        "items{end + 1} = struct(varargin{:}); h = 2; end",
        "inputgui": "function r = inputgui(varargin), global typed shown; "
        "shown = struct(varargin{1}, {varargin(2)}, varargin{3}, {varargin(4)}); r = typed; end",
    }
    for name, code in stand_ins.items():
        (octave.root / f"{name}.m").write_text(code)
    out = octave(
        scanned.load
        + """
        global items typed shown
        out.version = eegplugin_gradart(0, struct('no_check', ''), struct('new_and_hist', ''));
        typed = {2, 'window=9', 1, '', 'None', '', ' 1,0', '1:3, ''E4'' ECG', 0, ''};
        eval(items{2}.callback); out.gradient = LASTCOM; out.data = EEG.data;
        out.choices = shown.uilist{1}{2}{4}; out.n_controls = numel(shown.uilist{1});
        typed = {'5', 'qrs'};
        eval(items{3}.callback); out.qrs = LASTCOM;
        typed = {}; before = EEG;
        eval(items{4}.callback); out.cancelled = isempty(LASTCOM) && isequal(EEG, before);
        """
    )
    assert out["version"] == f"gradart{mg.__version__}"
    assert [choice.split(":")[0] for choice in out["choices"].split("|")] == list(METHODS)
    assert out["n_controls"] == 20
    assert out["gradient"] == (
        "EEG = pop_gradart(EEG, 'method', 'aas:window=9', 'prefit', 'auto', "
        "'responses', {'None'}, 'tr', 1, 'channels', {[1 2 3], 'E4', 'ECG'});"
    )
    assert_same(out["data"], mg.correct_gradient(scanned.raw, mg.AAS(window=9), tr=1))
    assert out["qrs"] == "EEG = pop_gradart_qrs(EEG, 'ecg', {5}, 'name', 'qrs');"
    assert out["cancelled"]


@pytest.mark.parametrize("version", ["-v6", "-v7"])
def test_a_dataset_saved_by_octave_comes_back_equal(octave, scanned, version):
    octave(
        scanned.load
        + f"""
        EEG.etc = struct('mask', [true false], 'c', {{{{int8(1), {{'é'}}, struct()}}}}, ...
                         's', sparse([0 2]), 'z', 1i, 'rows', ['abc'; 'def'], 'none', zeros(0, 3));
        EEG.event(2).latency += 0.25; EEG.event(2).rt = single(3);
        save('{version}', 'a.set', 'EEG');
        """
    )
    raw = read_recording(octave.root / "a.set")
    assert_array_equal(raw.get_data(), scanned.raw.get_data())
    raw.annotations.append(27, 0, "später")
    write_recording(raw, octave.root / "b.set", source=octave.root / "a.set")
    out = octave(
        """
        a = load('-mat', 'a.set').EEG; b = load('-mat', 'b.set').EEG;
        out.changed = fieldnames(a)(!cellfun(@(f) isequal(a.(f), b.(f)), fieldnames(a)));
        out.kept = isequal(a.event, b.event(1:end - 1));
        out.new = strcmp(b.event(end).type, 'später');
        """
    )
    assert set(out["changed"]) == {"data", "datfile", "filename", "event", "urevent"}
    assert out["kept"]
    assert out["new"]
