"""Replay, stream and a client together, over sockets on loopback."""

import itertools
import re
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager
from pathlib import Path

import mne
import numpy as np
import pytest
from edits import rebuilt, small
from live import blocks_of, streamed
from numpy.testing import assert_allclose, assert_array_equal
from warned import warns

from mne_gradart.cli import main as gradart
from mne_gradart.io import read_recording, write_recording
from mne_gradart.realtime import Block, RDAServer, StreamMarker, read_rda, relay, replay
from mne_gradart.realtime.streams import _rda_server
from mne_gradart.realtime.streams._rda import Decoder, block_message, start_message

HOME = "127.0.0.1"


@pytest.fixture(scope="module")
def made():
    return small(sfreq=1000, n_volumes=14, pulse=True)


@contextmanager
def running(*arguments):
    """The command, and the port on which it serves."""
    command = [sys.executable, "-m", "mne_gradart.cli", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, int(re.search(rf"{HOME}:(\d+)\.", process.stdout.readline())[1])
        finally:
            process.kill()


def gathered(blocks):
    """The samples, and the markers counted from the first."""
    blocks = list(filter(None, blocks))
    starts = np.cumsum([0, *(block.data.shape[1] for block in blocks)])
    pairs = zip(starts, blocks, strict=False)
    markers = [(start + one.sample, one.name) for start, block in pairs for one in block.markers]
    return np.hstack([block.data for block in blocks]), markers


class Collected(list):
    send = list.append


def test_replay_stream_and_a_client_give_the_corrected_recording(made, tmp_path):
    path = write_recording(made.raw, tmp_path / "in.vhdr")[0]
    options = "--once", "--pulse", "--rda", "0", "--save", tmp_path / "saved.vhdr"
    with (
        running("replay", path, "--port", "0", "--speed", "4") as (source, port),
        running("stream", f"rda://{HOME}:{port}", *options) as (stream, served),
    ):
        data, markers = gathered(read_rda(HOME, served, once=True))
        said = stream.stdout.read()
        assert (source.wait(), stream.wait()) == (0, 0)
    # The client may have missed the first blocks.
    expected, missed = (
        streamed(read_recording(path), pulse=True).raw,
        made.raw.n_times - data.shape[1],
    )
    assert missed < 2000
    assert_allclose(data[:, 20:], expected.get_data()[:, missed:-20], atol=2e-7)
    onsets = np.rint(1000 * made.raw.annotations.onset)
    assert [at + missed - 20 for at, name in markers if name == "Response/R128"] == list(onsets)
    states = [name.removeprefix("Comment/gradart: ") for _, name in markers if "gradart:" in name]
    assert states == ["waiting", "learning", "correcting", "waiting"]
    assert re.search(
        r"correcting \| TR 1\.000 s \| [\d.]+% left .*lag \d+ ms \| 0 blocks lost", said
    )
    saved = read_recording(tmp_path / "saved.vhdr")
    assert_allclose(saved.get_data(), made.raw.get_data(), atol=2e-9)
    assert_allclose(saved.annotations.onset, made.raw.annotations.onset)


def test_the_saved_stream_can_be_read_after_a_kill(made, tmp_path):
    with (
        closing(RDAServer(port=0)) as server,
        running(
            "stream",
            f"rda://{HOME}:{server.address[1]}",
            "--rda",
            "0",
            "--save",
            tmp_path / "a.vhdr",
        ) as (stream, _),
    ):
        replay(made.raw.copy().crop(0, 3.999), server, speed=100)
        samples, deadline = tmp_path / "a.eeg", time.monotonic() + 120
        while not (samples.exists() and samples.stat().st_size == 4 * 4 * 4000):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        stream.kill()
    for read in (read_recording, mne.io.read_raw):
        raw = read(tmp_path / "a.vhdr")
        assert_allclose(raw.get_data(), made.raw.get_data(stop=4000), atol=2e-9)
        assert list(raw.annotations.description).count("Response/R128") == 2


def test_it_connects_again_to_a_source_that_stopped(made, tmp_path):
    listener = socket.create_server((HOME, 0))
    info = mne.create_info(2, 1000, "eeg")

    def serve():
        for value in (1e-6, 2e-6):
            with listener.accept()[0] as client:
                block = Block(info, np.full((2, 50), value), [])
                client.sendall(start_message(info) + block_message(1, block))

    thread, out = threading.Thread(target=serve), Collected()
    thread.start()
    with listener, closing(read_rda(*listener.getsockname())) as source:
        for _ in relay(source, [out], save=tmp_path / "a.vhdr"):
            if sum(map(bool, out)) == 2:
                break
    thread.join()
    assert [
        read_recording(tmp_path / name).get_data().max() for name in ("a.vhdr", "a-2.vhdr")
    ] == pytest.approx([1e-6, 2e-6])


def test_a_client_that_joins_late_is_told_what_stands(made):
    data = made.raw.get_data()
    data[1, 9000:] = 0
    raw = rebuilt(made.raw, data, made.raw.annotations.onset)
    source = (
        Block(raw.info, block, [StreamMarker(*one) for one in markers])
        for _, block, markers in blocks_of(raw, [100])
    )
    with closing(RDAServer(port=0)) as server:
        statuses = relay(source, [server])
        status = list(itertools.islice(statuses, 120))[-1]
        with socket.create_connection(server.address) as client:
            list(itertools.islice(statuses, 2))
            server.close()
            first, second = Decoder().feed(b"".join(iter(lambda: client.recv(1 << 16), b"")))
    name = raw.ch_names[1]
    assert [one for one in first.markers + second.markers if "gradart" in one.name] == [
        StreamMarker(0, "Comment/gradart: correcting"),
        StreamMarker(0, f"Comment/gradart bad: {name}", channel=1),
    ]
    assert f"| bad: {name} |" in str(status)


def test_notices_keep_their_sample_at_a_lower_rate(made):
    source = [
        Block(made.raw.info, block, [StreamMarker(*one) for one in markers])
        for _, block, markers in blocks_of(made.raw, [333])
    ]
    status = list(relay(source, [out := Collected()], resample=250))[-1]
    told = [(at, name) for at, name in gathered(out)[1] if "gradart" in name]
    expected = [
        (at / 1000 + status.delay, f"Comment/gradart{words}")
        for at, words in streamed(made.raw).notices
    ]
    assert told == [(round(round(1000 * at) / 4), name) for at, name in expected]


def test_triggers_and_names_in_any_script_come_through_a_replay():
    codes = np.zeros((3, 500))
    codes[1, 100:110], codes[2, 300:305] = 128, 7
    info = mne.create_info(["脳波", "Status", "port"], 1000, ["eeg", "stim", "stim"])
    raw = mne.io.RawArray(codes, info).set_annotations(
        mne.Annotations([0.05, 0.06], 0, ["刺激/左", "刺激/右"])
    )

    def typed(info):
        return info.set_channel_types({"port": "stim"}, on_unit_change="ignore")

    with closing(server := RDAServer(port=0)):
        thread = threading.Thread(target=lambda: (replay(raw, server, speed=50), server.close()))
        thread.start()
        list(relay(read_rda(*server.address, once=True), [out := Collected()], describe=typed))
        thread.join()
    blocks = list(filter(None, out))
    sent = start_message(blocks[0].info) + b"".join(
        itertools.starmap(block_message, enumerate(blocks))
    )
    data, markers = gathered(blocks)
    assert (blocks[0].info.ch_names, blocks[0].info.get_channel_types()) == (
        info.ch_names,
        info.get_channel_types(),
    )
    assert_array_equal(data[:, 20:], codes[:, :-20])
    assert [one for one in markers if "gradart" not in one[1]] == [
        (70, "刺激/左"), (80, "刺激/右"), (120, "Comment/Status"), (320, "Comment/port")
    ]  # fmt: skip
    assert_allclose(gathered(Decoder().feed(sent))[0][1:].max(axis=1), [128, 7e-6], rtol=1e-6)


def test_the_correction_outlives_the_disk(tmp_path):
    folder, infos = tmp_path / "stick", [mne.create_info(1, 1000, "eeg") for _ in range(2)]

    def source():
        yield Block(infos[0], np.ones((1, 50)), [])
        shutil.rmtree(folder)
        folder.touch()
        for info in (*infos, infos[1]):
            yield Block(info, np.ones((1, 50)), [])

    with warns("no longer saved.*The correction goes on"):
        list(relay(source(), [out := Collected()], save=folder / "a.vhdr"))
    assert gathered(out)[0].shape == (1, 200)
    with pytest.raises(OSError, match=r"cannot be saved in .*stick"):
        next(relay([None], [], save=folder / "a.vhdr"))


def test_a_slow_or_vanished_client_is_dropped_and_holds_up_nobody(monkeypatch):
    monkeypatch.setattr(_rda_server, "_BACKLOG", 1 << 20)
    block = Block(mne.create_info(64, 5000, "eeg"), np.zeros((64, 1000)), [])
    with closing(RDAServer(port=0)) as server, socket.create_connection(server.address):
        socket.create_connection(server.address).close()
        counts = [server.send(block) or server.n_clients for _ in range(200)]
    assert (max(counts) > 0, counts[-1], server.address[0]) == (True, 0, HOME)


def test_a_lower_rate_has_its_stated_delay_and_no_nan():
    info, times = mne.create_info(1, 1000, "eeg"), np.arange(3000) / 1000
    x = 1e-6 * (np.sin(2 * np.pi * 10 * times) + np.sin(2 * np.pi * 240 * times))[None]
    x[:, 2500:2600] = np.nan
    blocks = [
        Block(info, x[:, at : at + 30], [StreamMarker(7, "x")] * (at == 990))
        for at in range(0, 3000, 30)
    ]
    status = list(relay(blocks, [out := Collected()], resample=250))[-1]
    data, markers = gathered(out)
    assert (status.delay, out[0].info["sfreq"], data.shape) == (0.044, 250, (1, 750))
    assert markers == [(round((0.997 + 0.044) * 250), "x"), (636, "Comment/gradart bad")]
    assert_allclose(
        data[0, 50:600], 1e-6 * np.sin(20 * np.pi * (times[200:2400:4] - 0.044)), atol=1e-8
    )
    assert np.isfinite(data).all()
    with pytest.raises(ValueError, match="such as 500, 250"):
        list(relay(blocks, [], resample=300))


def test_the_command_names_what_is_wrong(tmp_path, capsys):
    with socket.create_server((HOME, 0)) as listener:
        port = str(listener.getsockname()[1])
        command = ["stream", f"rda://{HOME}:{port}", "--rda"]
        (tmp_path / "a.eeg").touch()
        assert (
            gradart([*command, port])
            == gradart([*command, "0", "--save", tmp_path / "a.vhdr"])
            == 73
        )

        def babble():
            with listener.accept()[0] as client:
                client.sendall(bytes(100))

        (thread := threading.Thread(target=babble)).start()
        assert gradart([*command, "0"]) == 65
        thread.join()
    for source in ([], [HOME], ["rda://"], [f"rda://{HOME}:x"]):
        with pytest.raises(SystemExit, match="64"):
            gradart(["stream", *source])
    said = capsys.readouterr().err
    assert all(words in said for words in ("Cannot serve on", "a.eeg exists", "no RDA message"))


def test_the_manuals_client_prints_the_alpha_power(made, capsys):
    page = (Path(__file__).parents[2] / "docs" / "realtime.md").read_text("utf-8")
    (code,) = re.findall(r"```python\n(import numpy[^`]*read_rda[^`]*)```", page)
    info = mne.create_info(["E1"], 250, "eeg")
    raw = mne.io.RawArray(2e-5 * np.sin(2 * np.pi * 10 * np.arange(1000) / 250)[None], info)
    with closing(server := RDAServer(port=0)):
        thread = threading.Thread(target=lambda: (replay(raw, server, speed=50), server.close()))
        thread.start()
        exec(code.replace("51254", str(server.address[1])), {})
        thread.join()
    powers = re.findall(r"alpha: ([\d.]+) µV²", capsys.readouterr().out)
    assert list(map(float, powers)) == pytest.approx([200] * 4, rel=0.02)
