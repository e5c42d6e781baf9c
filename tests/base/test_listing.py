import pytest

from relcal.base.errors import suggest
from relcal.base.listing import listed, spanned


@pytest.mark.parametrize(
    ("names", "text"), [("ab", "a, b"), ("abc", "a, b, c"), ("abcd", "a, b and 2 more"), ("", "")]
)
def test_a_single_name_is_never_hidden(names, text):
    assert listed(names, 2) == text


@pytest.mark.parametrize("count", range(10, 16))
def test_nor_by_a_suggestion(count):
    assert "and 1 more" not in suggest("x", [f"name{number}" for number in range(count)])


@pytest.mark.parametrize(
    ("values", "text"),
    [([[0.914, float("nan")], [0.85, 0.9]], "0.85 to 0.91"), ([0.899, 0.901], "0.90"), (-0.001, "0.00")],
)
def test_a_range_of_numbers_in_words(values, text):
    assert spanned(values) == text
