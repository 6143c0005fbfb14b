import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mne_gradart.evaluation import compare_methods
from mne_gradart.methods import AAS, METHODS


def nothing(raw):
    return raw


def test_removal_and_preservation_stand_side_by_side(recording):
    before = recording.raw.get_data()
    methods = [AAS(window=4), "aas", {"method": "aas", "cleanup": "lowpass"}, nothing]
    table = compare_methods(recording.raw, methods, picks=["E1", "E3"])
    assert list(table.index) == ["aas(window=4)", "aas", "aas + lowpass", "nothing"]
    short, long, lowpass, untouched = (row for _, row in table.iterrows())
    assert (long["rank"], untouched["rank"]) == (1, 4)
    assert long.usable_up_to_hz > 150 > 70 > lowpass.usable_up_to_hz > 40
    assert 4 < short.kept_low_db < 9 < long.kept_low_db < 30
    assert lowpass.attenuation_db > long.attenuation_db + 20
    assert lowpass.kept_high_db < 1 < long.kept_high_db
    assert (untouched.attenuation_db, untouched.correlation) == pytest.approx((0, 1))
    assert untouched.gamma_vs_rest_db > 20 > 3 > abs(long.gamma_vs_rest_db)
    assert_array_equal(recording.raw.get_data(), before)


def test_a_method_that_erases_a_response_ranks_below_one_that_keeps_it(recording):
    table = compare_methods(recording.raw, [{"method": "aas", "prefit": None}, "oma"])
    assert table["response_percent"].iloc[0] < 30 < 85 < table["response_percent"].iloc[1]
    assert list(table["rank"]) == [2, 1]


def test_by_default_every_method_runs(recording):
    table = compare_methods(recording.raw)
    assert list(table.index) == list(METHODS)
    assert np.isfinite(table.to_numpy()).all()
    assert table.correlation.between(0.9, 1).all()


def test_a_recording_without_the_scanner_off_is_compared(recording):
    raw = recording.raw.copy().crop(*recording.volume_onsets[[0, -1]])
    table = compare_methods(raw, [AAS(window=4), "oma"])
    assert list(table["rank"]) == [2, 1]
    assert 4 < table.kept_low_db.iloc[0] < 9 < 15 < table.kept_low_db.iloc[1] < 45


def test_keys_label_the_rows(recording, timing):
    assert list(compare_methods(recording.raw, {"mine": nothing}, timing=timing).index) == ["mine"]


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ("omaa", "Unknown method 'omaa'"),
        ({"cleanup": ["sdd"]}, "Unknown cleanup 'sdd'"),
        ({"window": 3}, "settings may be"),
        (lambda raw: raw, "both be called"),
    ],
)
def test_a_mistake_shows_before_anything_runs(mistake, message, recording):
    with pytest.raises(ValueError, match=message):
        compare_methods(recording.raw, [lambda raw: pytest.fail("ran"), mistake])


def test_no_methods(recording):
    with pytest.raises(ValueError, match="methods is empty"):
        compare_methods(recording.raw, [])
