"""Find the heartbeats, check those that a user gives, and show them."""

from ._cycle import beatless_stretches, locate_cycle
from ._display import HEARTBEAT, annotate_heartbeats, plot_heartbeats
from ._given import FEWEST_BEATS, check_recording, given_beats, shown_beats
from ._heartbeats import find_heartbeats, search_heartbeats
from ._pace import HeartRate, checked_heart_rate, pace_of, slowed

__all__ = [
    "FEWEST_BEATS",
    "HEARTBEAT",
    "HeartRate",
    "annotate_heartbeats",
    "beatless_stretches",
    "check_recording",
    "checked_heart_rate",
    "find_heartbeats",
    "given_beats",
    "locate_cycle",
    "pace_of",
    "plot_heartbeats",
    "search_heartbeats",
    "shown_beats",
    "slowed",
]
