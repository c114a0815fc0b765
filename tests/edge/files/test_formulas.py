import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.files.formulas import guard, unguard


@pytest.mark.parametrize(
    "text", ["=1+1", "+A1", "-B2", "@SUM(A1)", "-2+3", "\t=A1", "-2C+cmd|'x'!A0", "-1e3-2"]
)
def test_formulas_are_guarded(text):
    assert guard(text) == "'" + text


@pytest.mark.parametrize("text", ["007", "a=b", "-", "-5", "+1.5", "-1e-05", "-20C_cell-4", "'quoted'", ""])
def test_other_text_is_left_alone(text):
    assert guard(text) == unguard(text) == text


@given(st.text("'=+-@ 1eC", max_size=6))
def test_round_trip(text):
    assert unguard(guard(text)) == text
