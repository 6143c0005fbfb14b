"""The one way to merge stretches of time."""

import numpy as np

from mne_gradart._core import covered, group_spans, merge_spans, true_runs


def test_spans_that_touch_or_nest_are_one_in_any_order():
    spans = [(7, 8), (0, 5), (1, 2), (5, 6), (3, 4)]
    assert group_spans(spans) == [(0, 6, [1, 2, 4, 3]), (7, 8, [0])]
    assert merge_spans(spans, gap=1) == [(0, 6), (7, 8)]
    assert merge_spans(spans, gap=1.01) == [(0, 8)]
    assert merge_spans([]) == []


def test_a_group_ends_where_the_caller_says():
    groups = group_spans([(0, 1), (1, 2), (2, 3), (3, 4)], 0, lambda start, stop: stop - start < 3)
    assert groups == [(0, 2, [0, 1]), (2, 4, [2, 3])]


def test_runs_are_joined_over_just_so_many_samples():
    mask = covered(np.array([[0, 2], [4, 5], [8, 9]]), 10)
    assert true_runs(mask, bridge=2).tolist() == [[0, 5], [8, 9]]
    assert true_runs(~np.ones(3, bool), bridge=2).shape == (0, 2)
