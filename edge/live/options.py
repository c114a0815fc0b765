"""What the user has said of the pack."""

from dataclasses import dataclass
from typing import Any

from edge.live.state import fingerprint
from edge.models.charge import ChargeModel
from edge.models.curve import Curve, curve_tables
from edge.models.relaxation import Model, tables_of


@dataclass(frozen=True)
class Options:
    model: Model | None = None
    charge_model: ChargeModel | None = None
    cells: int | None = None
    capacity_ah: float | None = None
    start_cycle: int = 1
    dead_band_a: float | None = None
    temperature_c: float | None = None
    cell_name: str | None = None  # of a cycler log's one cell
    curve: Curve | None = None

    @property
    def points(self) -> int:
        """Voltages in the model's window."""
        return len(self.model.times_s) if self.model else 0

    def header(self) -> dict[str, Any]:
        """What a state file must remember of them."""
        return {
            "model": self.model and fingerprint(tables_of(self.model)),
            "curve": self.curve and fingerprint(curve_tables(self.curve)),
            "charge_model": self.charge_model and fingerprint(self.charge_model.tables),
            "running": [part for part in ("model", "curve") if getattr(self, part)],
            "capacity_ah": self.capacity_ah,
        }
