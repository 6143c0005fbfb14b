"""Measures against a known truth, for all tests."""

import numpy as np
from scipy import signal

LOW, HIGH = (1, 70), (70, 250)


def band_pass(x, sfreq, band):
    low, high = band
    sos = signal.butter(4, (low, min(high, 0.45 * sfreq)), "bandpass", fs=sfreq, output="sos")
    return signal.sosfiltfilt(sos, x)


def fidelity(corrected, truth, band=LOW, span=slice(None), picks="all", over=np.median):
    """Truth over error in dB, by default the median over channels. Both are Raws."""
    sfreq, true = truth.info["sfreq"], truth.get_data(picks)
    wanted = band_pass(true, sfreq, band)[:, span].var(axis=1)
    error = band_pass(corrected.get_data(picks) - true, sfreq, band)[:, span].var(axis=1)
    return float(over(10 * np.log10(wanted / error)))
