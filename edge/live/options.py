"""What the user has said of the pack."""

from dataclasses import dataclass
from typing import Any

from edge.live.state import fingerprint
from edge.models.charge import ChargeModel
from edge.models.relaxation import Model, tables_of


@dataclass(frozen=True)
class Options:
    model: Model
    charge_model: ChargeModel | None = None
    cells: int | None = None
    capacity_ah: float | None = None
    start_cycle: int = 1
    dead_band_a: float | None = None
    temperature_c: float | None = None
    cell_name: str | None = None  # of a cycler log's one cell

    def header(self) -> dict[str, Any]:
        """What a state file must remember of them."""
        return {
            "model": fingerprint(tables_of(self.model)),
            "charge_model": self.charge_model and fingerprint(self.charge_model.tables),
            "capacity_ah": self.capacity_ah,
        }
