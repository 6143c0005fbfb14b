"""Look for a scan in the latest samples, by the search that serves a whole recording."""

from __future__ import annotations

from collections import defaultdict, deque
from functools import partial

import numpy as np

from .._core import Array, quiet_raw
from ..timing import Scan, latest_scan, same_tr
from ._history import Errand, History
from ._slots import Slots
from ._tracker import Tracker

_LONGEST = 30.0  # seconds that are searched, unless the TR asks for more
_LEAD = 0.5  # seconds of them before the signal grew loud
_SHORTEST, _UNMARKED = 2.8, 4.5  # seconds of a scan before a search: at least, and with no hint
_FEWEST_VOLUMES = 3.2
_SILENT = 15.0  # seconds that no scan pauses for, unless its TR is longer
_PATIENCE = 12.0  # seconds for which markers may yet come, and tell the TR
_SURE = 5  # volumes that show the TR by themselves
# Seconds that a search may take: at least, for each second searched, and for each channel.
_ALLOWED = np.array([1.0, 0.1, 0.015])
_MOST_MARKERS = 10_000


def searched_seconds(tr: float | None) -> float:
    return max(_LONGEST, 2 * _FEWEST_VOLUMES * (tr or 0))


class Search:
    """It looks at the `sensors` among the rows of the `history`."""

    def __init__(
        self,
        history: History,
        sensors: Array,
        sfreq: float,
        tr: float | None,
        tick: int,
    ) -> None:
        self._history, self._sensors, self._tr = history, sensors, tr
        self._n_channels, self._tick, self._sfreq = history.n_rows, tick, sfreq
        self.markers: deque[tuple[int, str]] = deque(maxlen=_MOST_MARKERS)
        self._errand: Errand[Tracker | None] | None = None
        self._earliest = 0
        self._first_loud: int | None = None
        self._last_loud = 0

    def restart(self, end: int) -> None:
        """What came before `end` was of another scan."""
        self._earliest, self._first_loud, self._errand = end, None, None

    def step(self, end: int, is_loud: bool, cycle: int) -> Tracker | None:
        """The tracker of a scan that has been found.

        If one with a `cycle` of so many volumes is followed, and still `is_loud`, more volumes may
        show a longer one, such as of label and control.
        """
        if is_loud or cycle:
            longest_pause = max(_SILENT, self._tr or 0) * self._sfreq
            is_new = self._first_loud is None or end - self._last_loud > longest_pause
            self._first_loud, self._last_loud = end if is_new else self._first_loud, end
        if self._errand and end >= self._errand.due:
            errand, self._errand = self._errand, None
            if tracker := errand.result():
                return tracker
        if self._errand or self._first_loud is None or not is_loud:
            return None
        if cycle and end - self._first_loud > self._history.size:
            return None
        start = max(
            self._first_loud - round(_LEAD * self._sfreq),
            end - round(searched_seconds(self._tr) * self._sfreq),
            self._earliest,
        )
        seconds = (end - max(start, self._first_loud)) / self._sfreq
        marked = sorted((at - start, name) for at, name in self._since(start) if start <= at < end)
        if seconds >= max(_SHORTEST, self._needed(marked)):
            due = end + round(_ALLOWED @ [1, seconds, self._n_channels] * self._sfreq)
            self._errand = Errand(partial(self._find, start, end, marked, cycle), due)
        return None

    def _since(self, start: int) -> deque[tuple[int, str]]:
        while self.markers and self.markers[0][0] < start:
            self.markers.popleft()
        return self.markers

    def _needed(self, markers: list[tuple[int, str]]) -> float:
        """The seconds of a scan before which a search would be in vain."""
        if self._tr:
            return _FEWEST_VOLUMES * self._tr
        times = defaultdict(list)
        for at, name in markers:
            times[name].append(at / self._sfreq)
        periods = [(at[-1] - at[0]) / (len(at) - 1) for at in times.values() if len(at) > 2]
        return min([_FEWEST_VOLUMES * x for x in periods] + [_PATIENCE if markers else _UNMARKED])

    def _find(
        self, start: int, end: int, markers: list[tuple[int, str]], cycle: int
    ) -> Tracker | None:
        data = self._history.read(start, end, self._sensors).astype(float)
        raw = quiet_raw(data, self._sfreq)
        if markers:
            samples, names = zip(*markers, strict=True)
            raw.annotations.append(np.array(samples) / self._sfreq, np.zeros(len(names)), names)
        with np.errstate(all="ignore"):
            scan = latest_scan(raw, self._tr)
            if (
                scan is None
                or scan.cycle <= cycle
                or not self._will_do(scan, (end - start) / self._sfreq, markers)
            ):
                return None
            slots = Slots(scan, self._sfreq, self._tick)
            stop = min(end, start + round(scan.gradients[1] * self._sfreq))
            tracker = Tracker(self._history, self._sensors, scan, slots, start, stop)
        return None if tracker.astray else tracker

    def _will_do(self, scan: Scan, seconds: float, markers: list[tuple[int, str]]) -> bool:
        """Whether it still runs, and its TR is known as well as it is going to be."""
        if scan.is_gated or scan.n_volumes < 3 * scan.cycle:
            return False
        # A few slices of one volume pass for a scan too, even with that volume's marker.
        marked = [at / self._sfreq for at, name in markers if name in scan.markers]
        steps = np.diff([at for at in marked if at > scan.gradients[0] - scan.tr])
        is_known = (
            (steps.size > 1 and same_tr(scan.tr, float(np.median(steps))))
            or (self._tr and same_tr(scan.tr, self._tr))
            or (scan.n_volumes >= _SURE and scan.gap > 1e-3)
        )
        is_running = scan.gradients[1] > seconds - scan.tr - _LEAD
        return is_running and bool(is_known or seconds - scan.gradients[0] > _PATIENCE)
