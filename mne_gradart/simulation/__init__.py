"""Recordings with a known truth."""

from ._recording import SimulatedRecording, simulate_recording

__all__ = ["SimulatedRecording", "simulate_recording"]
