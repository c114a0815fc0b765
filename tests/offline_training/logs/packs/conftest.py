import numpy as np
import pandas as pd
import pytest

from offline_training.logs.packs import PackSamples, open_pack_log


@pytest.fixture
def pack():
    """Three simulated cells that discharge, rest and charge, as a plain pack log."""
    current_a = np.repeat([0.0, -60, -20, 0, 45, 15, 0, -35], 30)
    soc = 0.8 + np.cumsum(current_a) * 10 / 3600 / 30
    voltage_v = 3.3 + 0.8 * soc + 0.001 * current_a
    return pd.DataFrame(
        {
            "time_s": 500.0 + 10 * np.arange(len(soc)),
            "current_a": current_a,
            "temperature_c": np.linspace(20, 28, len(soc)).round(1),
            "soc": soc.round(2),
            **{f"cell_{cell}_v": (voltage_v + 0.004 * cell).round(3) for cell in (1, 2, 3)},
        }
    )


@pytest.fixture
def read():
    """The log, and all its batches as one."""

    def read(sources, **how_to_read):
        log = open_pack_log(sources, **how_to_read)
        fields = zip(*log.batches(), strict=True)
        return log, PackSamples(*(None if parts[0] is None else np.concatenate(parts) for parts in fields))

    return read


@pytest.fixture
def assert_same():
    def assert_same(samples, frame, start_s=0.0):
        np.testing.assert_allclose(samples.time_s - start_s, frame["time_s"], rtol=0, atol=1e-3)
        for name in ("current_a", "temperature_c", "soc"):
            np.testing.assert_allclose(getattr(samples, name), frame.get(name, np.nan), atol=1e-9)
        np.testing.assert_array_equal(samples.voltages_v, frame.filter(regex=r"^cell_\d+_v$"))

    return assert_same
