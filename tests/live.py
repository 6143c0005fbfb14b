"""A recording through the OnlineCorrector, as a stream would bring it."""

from typing import NamedTuple

import mne
import numpy as np

from mne_gradart.realtime import OnlineCorrector


class Streamed(NamedTuple):
    raw: mne.io.BaseRaw  # the output, with the delay taken out
    ready: np.ndarray  # for each sample, whether the corrector was ready after its block
    online: OnlineCorrector
    notices: list  # (sample, words), with the delay taken out

    def marked(self):
        """For each channel and sample, whether a client has been told not to trust it."""
        marked, since = np.zeros((len(self.raw.ch_names), self.raw.n_times), bool), {}
        for sample, words in self.notices:
            kind, _, name = words.partition(": ")
            topic = {"": "scan", "pulse": "pulse"}.get(kind, name)
            if kind == "bad" or words == ": learning":
                since[topic] = max(sample, 0)
            elif topic in since:
                marked[self._rows(topic), since.pop(topic) : sample] = True
        for topic, start in since.items():
            marked[self._rows(topic), start:] = True
        return marked

    def _rows(self, topic):
        return slice(None) if topic in ("scan", "") else self.raw.ch_names.index(topic)


def blocks_of(raw, sizes=None):
    """(start, block, markers), for blocks of 20 ms unless their `sizes` are given."""
    data, sfreq = raw.get_data(), raw.info["sfreq"]
    edges = np.cumsum(np.resize(round(0.02 * sfreq) if sizes is None else sizes, raw.n_times))
    edges = np.r_[0, edges[edges < raw.n_times], raw.n_times].tolist()
    marked = np.rint(raw.annotations.onset * sfreq).astype(int)
    for start, stop in zip(edges, edges[1:], strict=False):  # noqa: RUF007
        inside = range(*np.searchsorted(marked, [start, stop]))
        markers = [(marked[k] - start, raw.annotations.description[k]) for k in inside]
        yield start, data[:, start:stop], markers


def streamed(raw, sizes=None, **options):
    online, cleaned, ready, notices = OnlineCorrector(raw.info, **options), [], [], []
    lag = round(online.delay * raw.info["sfreq"])
    for start, block, markers in blocks_of(raw, sizes):
        cleaned.append(online.process(block, markers))
        ready += [online.ready] * block.shape[1]
        notices += [
            (start + one.sample - lag, one.name.removeprefix("Comment/gradart").lstrip())
            for one in online.notices
        ]
    data = np.hstack([np.hstack(cleaned)[:, lag:], raw.get_data(start=raw.n_times - lag)])
    raw = mne.io.RawArray(data, raw.info, verbose="error")
    return Streamed(raw, np.array(ready), online, notices)


def from_volume(made, number):
    """The samples from a volume, counted from 0, to the scan's end."""
    return slice(round(made.volume_onsets[number] * made.raw.info["sfreq"]), made.scan.stop)
