"""Run by test_lsl.py in a network namespace that has only loopback."""

import fcntl
import socket
import struct
import threading
import time

import mne
import numpy as np
import pylsl

from mne_gradart.cli import main
from mne_gradart.realtime import Block, LSLOutlet, StreamMarker, read_lsl

assert [name for _, name in socket.if_nameindex() if name.startswith(("eth", "en", "wl"))] == []
with socket.socket() as control:
    fcntl.ioctl(control, 0x8914, struct.pack("16sH22x", b"lo", 0x41))  # SIOCSIFFLAGS: up
pylsl.set_config_content(
    "[ports]\nIPv6 = disable\n[multicast]\nResolveScope = machine\nMachineAddresses = {127.0.0.1}\n"
    "ListenAddress = 127.0.0.1\nInterfaces = {127.0.0.1}\n[lab]\nKnownPeers = {127.0.0.1}\n"
)
CHANNELS = [("Cz", "EEG", "-6", "0.5"), ("ECG", "EEG", "mV", ""), ("MkIdx", "Markers", "", "")]
done = threading.Event()


def amplifier():
    """Every 50th sample has a marker. Cz is steady, as pulses would be taken for a scan's."""
    stream = pylsl.StreamInfo("amp", "EEG", 3, 500, "int16", "amp")
    listed = stream.desc().append_child("channels")
    for values in CHANNELS:
        channel = listed.append_child("channel")
        for pair in zip(("label", "type", "unit", "scalingfactor"), values, strict=True):
            channel.append_child_value(*pair)
    samples = pylsl.StreamOutlet(stream)
    events = pylsl.StreamOutlet(pylsl.StreamInfo("amp-events", "Markers", 1, 0, "string", "e"))
    began, number = pylsl.local_clock(), 0
    while not done.is_set():
        number += 1
        time.sleep(max(began + number / 10 - pylsl.local_clock(), 0))
        block = np.tile(np.int16([14, 2, 0]), (50, 1))
        block[10, 2] = number
        taken[number] = began + number / 10 - 39 / 500  # first, or the reader may get there before
        events.push_sample([f"mk{number}=R128"])
        samples.push_chunk(block, began + number / 10)


taken, codes = {}, []
arguments = ["stream", "lsl://amp", "--markers", "amp-events", "--lsl", "clean", "--once"]
threads = [
    threading.Thread(target=x, daemon=True)
    for x in (amplifier, lambda: codes.append(main(arguments)))
]
for thread in threads:
    thread.start()
errors, n_marked = [], 0
for block in filter(None, read_lsl("clean", "clean-markers")):
    assert block.info.ch_names == ["Cz", "ECG", "MkIdx"]
    assert block.info.get_channel_types() == ["eeg", "ecg", "stim"]
    assert np.allclose(block.data[:2].T, [7e-6, 2e-3])
    last = pylsl.local_clock() - block.age
    for at in np.flatnonzero(block.data[2]):
        errors.append(last - (block.data.shape[1] - 1 - at) / 500 - taken[block.data[2, at]])
    n_marked += sum(one.name == "R128" and block.data[2, one.sample] != 0 for one in block.markers)
    if len(errors) > 30:
        break
done.set()
threads[1].join(60)
assert codes == [0], codes
assert n_marked >= 10, n_marked
assert abs(np.median(errors)) < 0.008, errors  # the delay is 0.02


def described(*arguments, **channels):
    stream = pylsl.StreamInfo(*arguments)
    listed = stream.desc().append_child("channels")
    for label, values in channels.items():
        channel = listed.append_child("channel")
        for pair in {"label": label, **values}.items():
            channel.append_child_value(*pair)
    return pylsl.StreamOutlet(stream)


# Floats that are scaled already, as from BrainAmp's connector, and markers as MNE-LSL sends them.
scaled = {"unit": "microvolts", "scalingfactor": "0.5"}
floats = described("floats", "EEG", 1, 500, "float32", "f", Cz=scaled)
one_hot = described("one-hot", "annotations", 2, 0, "double64", "o", R128={}, S1={})
names = []
for block in read_lsl("floats", "one-hot"):
    one_hot.push_chunk([[0.0005, 0], [0, -1]], [pylsl.local_clock()] * 2)
    time.sleep(0.02)
    floats.push_chunk([[100.0]] * 10)
    assert block is None or np.allclose(block.data, 1e-4)
    if len(names := names + [one.name for one in (block.markers if block else [])]) > 1:
        break
assert names[:2] == ["R128", "S1"], names

# A block that is stamped half a second late, and a client that joins after the state was told.
outlet, info = LSLOutlet("busy"), mne.create_info(1, 500, "eeg")
block = Block(info, np.zeros((1, 10)), [], standing=(StreamMarker(0, "state"),))
outlet.send(block)
samples, events = (
    pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=60)[0])
    for name in ("busy", "busy-markers")
)
samples.open_stream(60), events.open_stream(60)
for number in range(100):
    time.sleep(0.02)
    outlet.send(block._replace(age=0.0 if number == 10 else 0.5))
stamps = np.array(samples.pull_chunk(60, 1000)[1])
assert stamps.size == 1000
assert np.diff(stamps).min() > 0
assert events.pull_sample(60)[0] == ["state"]
