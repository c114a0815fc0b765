import pytest

from offline_training.methods.partial_charge.example import simulate_tables
from offline_training.methods.partial_charge.train import train


@pytest.fixture(scope="session")
def training_tables():
    return simulate_tables(cells=6, cycles=100, seed=1)


@pytest.fixture(scope="session")
def unseen_tables():
    return simulate_tables(cells=4, cycles=100, seed=2)


@pytest.fixture(scope="session")
def charge_model(training_tables):
    return train(*training_tables)
