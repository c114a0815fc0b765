"""What a stage learns from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from offline_training.arrays import Floats, Integers
from offline_training.methods.fleet.vehicles import Vehicle, padded

FEWEST_KNOWN_MONTHS = 3

Arrays = Mapping[str, np.ndarray]
Miss = tuple[Vehicle, Integers, Floats]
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

    def miss(self, earlier: Earlier, vehicle: Vehicle, known: int) -> Miss | None:
        """The vehicle, its measured ages after the first `known` months, and what `earlier` leaves there."""
        ages = vehicle.measured[(vehicle.measured >= known) & (vehicle.measured < self.span)]
        if not len(ages) or vehicle.measured[0] >= known:
            return None
        forecast_ah = earlier(vehicle.first(known), np.arange(known, self.span))
        return vehicle, ages, vehicle.capacity_ah[ages] - forecast_ah[ages - known]
