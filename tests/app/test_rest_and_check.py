"""A rest run in the bore, and the check with known signals, in a study."""

from app.studies import add_run, app, derived, read_result, read_tsv, simulated, snapshot
from truth import fidelity

REST = "sub-01_task-bore"


def test_a_rest_run_gets_the_pulse_step_and_every_run_its_check(root, out):
    made = simulated(n_volumes=32, pulse=True)
    add_run(root, raw=made.raw)
    add_run(root, REST, made.without_gradient.copy().set_annotations(None))
    assert app(root, out) == 0
    assert fidelity(read_result(out, REST), made.brain, picks=range(3)) > 7
    before = snapshot(out)

    assert app(root, out, "--check") == 0
    assert app(root, out, level="group") == 0
    after = snapshot(out)
    assert all(after[name] == before[name] for name in before if "/eeg/" in name)
    own = read_tsv(derived(out, "check.tsv")).set_index("measure")["ours"]["response_percent"]
    assert own > 80
    assert own in list(read_tsv(out / "group_desc-gradart_runs.tsv")["check_ours_response_percent"])
    assert b"2 of 2 corrected runs were checked" in after["group_desc-gradart_report.html"]

    assert app(root, out, "--no-pulse", "--task-label", "rest") == 0
    assert not derived(out, "check.tsv").exists()
