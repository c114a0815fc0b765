"""What a stage learns from."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from offline_training.fleet.vehicles import Vehicle, padded
from offline_training.regressors.covariance import Floats
from offline_training.regressors.folds import Integers

FEWEST_KNOWN_MONTHS = 3

Arrays = Mapping[str, np.ndarray]
Earlier = Callable[[Vehicle, Integers], Floats]


@dataclass(frozen=True, eq=False)
class Fleet:
    vehicles: Sequence[Vehicle]
    selected: Integers
    seed: int

    @cached_property
    def span(self) -> int:
        """The months of age that at least three vehicles reached."""
        return int(sorted(vehicle.measured[-1] + 1 for vehicle in self.vehicles)[-3])

    @cached_property
    def capacity_ah(self) -> Floats:
        """Vehicles by ages."""
        return np.array([padded(vehicle.capacity_ah, self.span) for vehicle in self.vehicles])

    @cached_property
    def features(self) -> Floats:
        """Vehicles by ages by FEATURES."""
        return np.array([padded(vehicle.features, self.span) for vehicle in self.vehicles])

    def misses(self, earlier: Earlier, known: int) -> Iterator[tuple[Vehicle, Integers, Floats]]:
        """For each vehicle: the measured ages after its first `known` months, and what `earlier` leaves."""
        for vehicle in self.vehicles:
            ages = vehicle.measured[(vehicle.measured >= known) & (vehicle.measured < self.span)]
            if len(ages) and vehicle.measured[0] < known:
                forecast_ah = earlier(vehicle.first(known), np.arange(known, self.span))
                yield vehicle, ages, vehicle.capacity_ah[ages] - forecast_ah[ages - known]
