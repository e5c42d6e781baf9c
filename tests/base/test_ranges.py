"""The range checker that plugins share."""

import math

import numpy as np
import pytest

from relcal.base import InputError, Range


def test_values_in_range_come_back_as_floats_of_the_same_shape():
    values = Range(0, 2).check("x", [[0, 1], [2, 2]])
    assert values.dtype == np.float64
    assert values.tolist() == [[0, 1], [2, 2]]
    assert Range(0, math.inf).check("x", math.inf) == math.inf
    assert Range(above=0).check("x", np.array([1.5], dtype=object)).tolist() == [1.5]


def test_bounds_are_the_keywords_of_a_section():
    assert Range(0, below=1).bounds == {"at_least": 0, "below": 1}


@pytest.mark.parametrize(
    ("allowed", "values", "message"),
    [
        (Range(0, 1.4), [1, 1.5, 7], "found 1.5; give a number from 0 to 1.4"),
        (Range(0, 0.3), 0.30000001, "found 0.30000001; give a number from 0 to 0.3"),
        (Range(above=0, below=1), 1, "found 1; give a number that is above 0 and below 1"),
        (Range(0), math.inf, "found inf; give a number that is at least 0"),
        (Range(0, math.inf), math.nan, "found nan; give a number that is at least 0"),
        (Range(12, 5000, unit="MPa", advice="Why"), 0, "found 0; give a number from 12 to 5,000 MPa. Why"),
        (Range(), "0.3", "found '0.3'; give a finite number"),
        (Range(), True, "found True; give a finite number"),
        (Range(), None, "found None; give a finite number"),
        (Range(), [1, [2]], "found [1, [2]]; give a finite number"),
    ],
)
def test_a_refusal_gives_the_value_and_the_range(allowed, values, message):
    with pytest.raises(InputError) as caught:
        allowed.check("x", values)
    assert str(caught.value) == f"x: {message}"
