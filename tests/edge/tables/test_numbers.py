import numpy as np
import pyarrow as pa
import pytest

from edge.tables.numerals import parse_number
from edge.tables.parquet import arrow_values


@pytest.mark.parametrize("text", ["-3,5", "−3,5", "(3,5)", "3,5-", "-3,5 A", "'-3,5"])
def test_ways_to_write_a_negative_current(text):
    assert parse_number(text, ",", "A") == -3.5


def test_single_precision_reads_as_it_prints():
    generator = np.random.default_rng(0)
    singles = (generator.normal(size=20_000) * 10.0 ** generator.integers(-6, 6, 20_000)).astype(np.float32)
    singles[:5] = 0, np.nan, np.inf, 4.18, 1000
    printed = [float(str(single)) for single in singles]
    np.testing.assert_array_equal(arrow_values(pa, pa.chunked_array([singles])), printed)
