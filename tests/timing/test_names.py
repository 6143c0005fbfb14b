import pytest

from mne_gradart.timing._names import is_scanner_name

SCANNERS = (
    *("Response/R128", "Tr/T  1", "T  1_on | T  1_off", "TREV=1", "Volume/V  1", "MR_Pulse"),
    *("Scanner/Scan Start", "VolumeTrigger", "events.tsv value=R128 (fMRI on/off)"),
)
CONDITIONS = ("voluntary", "high_volume", "visual_scanning", "Stimulus/sliced", "volume/high")


@pytest.mark.parametrize("name", SCANNERS + CONDITIONS)
def test_only_a_whole_name_hints_at_the_scanner(name):
    assert is_scanner_name(name) == (name in SCANNERS)
