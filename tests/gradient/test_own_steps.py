"""A user's own methods and cleanups, and records that are saved."""

from dataclasses import dataclass

import numpy as np
import pytest
from edits import small
from numpy.testing import assert_allclose
from warned import SPOILT, warns

from mne_gradart import (
    AAS,
    OMA,
    Cleanup,
    Method,
    compare_methods,
    correct_gradient,
    correct_gradient_with_record,
    option,
    read_gradient_record,
)
from mne_gradart.pipeline import Settings, methods_paragraph, run_pipeline


class Shift(Method):
    """A plain class that works in place."""

    def __init__(self, volts=0.0):
        self.volts = volts

    def apply(self, x, context):
        x += self.volts
        return x, {"n": np.int64(len(x))}


@dataclass(frozen=True)
class Lift(Cleanup):
    volts: float = option(1e-6, "how far", float, minimum=0)
    unchecked: tuple = (1, 2)

    def apply(self, x, context):
        return x + self.volts, {}


@pytest.fixture(scope="module")
def truth():
    return small(rest=4)


def test_own_steps_act(truth):
    plain = correct_gradient(truth.raw, Shift()).get_data()
    with warns(SPOILT):
        moved, record = correct_gradient_with_record(truth.raw, Shift(2e-5), cleanup=Lift(1e-5))
    inside = slice(truth.scan.start + 100, truth.scan.stop - 100)
    assert_allclose((moved.get_data() - plain)[:, inside], 3e-5, atol=1e-8)
    assert record.chosen[0]["E1"]["shift"]["n"] == pytest.approx(32_000, abs=40)
    with pytest.raises(ValueError, match="Lift: volts must be a number of at least 0"):
        Lift(-1)


def test_own_steps_are_compared(truth):
    table = compare_methods(truth.raw, [Shift(), {"method": "aas", "cleanup": Lift(2e-6)}])
    assert list(table.index) == ["shift(volts=0.0)", "aas + lift(volts=2e-06)"]
    assert 5 < table["kept_low_db"].iloc[1] < table["kept_low_db"].iloc[0] < 40


def test_a_method_is_no_cleanup_and_a_cleanup_no_method(truth):
    assert not isinstance(OMA(), Cleanup)
    with pytest.raises(TypeError, match="The cleanup must be"):
        correct_gradient(truth.raw, cleanup=Shift())
    with pytest.raises(TypeError, match="The method must be"):
        correct_gradient(truth.raw, Lift())
    with pytest.raises(TypeError, match="Method has no apply"):
        correct_gradient(truth.raw, Method())


@pytest.mark.parametrize("result", [lambda x: x, lambda x: (x[1:], {}), lambda x: (x * np.nan, {})])
def test_a_wrong_result_is_refused(truth, result):
    class Wrong(Method):
        def apply(self, x, context):
            return result(x)

    with pytest.raises(ValueError, match=r"Wrong\.apply must return a pair"):
        correct_gradient(truth.raw, Wrong())


def test_a_changed_method_does_not_pass_for_its_parent(truth):
    class Idle(AAS):
        def apply(self, x, context):
            return x, {}

    outcome = run_pipeline(truth.raw, Settings(Idle()))
    assert "the user's own step Idle" in methods_paragraph(outcome)
    assert "Allen" not in methods_paragraph(outcome)
    with pytest.raises(ValueError, match="Idle, whose code is not stored"):
        Settings.from_dict(outcome.settings.to_dict())


@pytest.mark.parametrize("method", [AAS(window=7), Shift(1e-6)])
def test_a_saved_record_opens_whole(truth, tmp_path, method):
    record = correct_gradient_with_record(truth.raw, method, cleanup=["obs", Lift()])[1]
    record.save(tmp_path / "record.json")
    opened = read_gradient_record(tmp_path / "record.json")
    assert opened.to_dict() == record.to_dict()
    assert repr(opened) == repr(record)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        record.save(tmp_path / "record.json")
    record.timing.save(tmp_path / "record.json", overwrite=True)
    with pytest.raises(ValueError, match=r"is not what GradientRecord\.save writes"):
        read_gradient_record(tmp_path / "record.json")
    assert [path.name for path in tmp_path.iterdir()] == ["record.json"]
