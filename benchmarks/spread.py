"""How a cell's sag changes when it ends a pack's charge above or below the others, simulated by PyBaMM.

The cells share one current, so this one starts the charge a little fuller or emptier than the cell that the
charger holds at its limit. The result sizes how far a model widens its intervals.
Needs the `benchmarks` extra.
"""

import argparse
from pathlib import Path

import numpy as np

from pack_simulation.chemistry import pybamm
from results import write_json

_SETS = ("Chen2020", "Mohtat2020", "NCA_Kim2011")
_TIMES_S = np.arange(120, 721, 120)
_LEADS = (-0.04, -0.02, 0.015)  # of state of charge
_START_SOC, _SPREAD_V = 0.5, 0.03


def sag_share(parameter_set: str) -> float:
    """The change of the mean sag at 30 mV from the others, as a share of theirs."""
    parameters = pybamm.ParameterValues(parameter_set)
    full_v = parameters["Upper voltage cut-off [V]"]
    steps = [f"Charge at C/2 until {full_v - 0.02} V", f"Hold at {full_v - 0.02} V until C/20"]
    held = pybamm.Simulation(
        pybamm.lithium_ion.SPMe(),
        parameter_values=parameters,
        experiment=pybamm.Experiment(steps, period="10 seconds"),
    ).solve(initial_soc=_START_SOC)
    times_s, first = np.unique(held["Time [s]"].entries.round(3), return_index=True)
    profile = pybamm.step.current(np.column_stack([times_s, held["Current [A]"].entries[first]]))

    def ending(lead: float) -> tuple[float, float]:
        experiment = pybamm.Experiment([(profile, pybamm.step.rest(_TIMES_S[-1], period=10))])
        simulation = pybamm.Simulation(
            pybamm.lithium_ion.SPMe(), parameter_values=parameters, experiment=experiment
        )
        charge, rest = simulation.solve(initial_soc=_START_SOC + lead).cycles[0].steps
        cutoff_v, rest_s = charge["Voltage [V]"].entries[-1], rest["Time [s]"].entries
        return cutoff_v, cutoff_v - np.interp(
            _TIMES_S, rest_s - rest_s[0], rest["Voltage [V]"].entries
        ).mean()

    cutoffs_v, sags_v = np.transpose([ending(lead) for lead in (0, *_LEADS)])
    slopes = (sags_v[1:] / sags_v[0] - 1) / (cutoffs_v[1:] - cutoffs_v[0])
    return float(np.abs(slopes).max() * _SPREAD_V)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", type=Path, metavar="FILE")
    arguments = parser.parse_args()
    figures = {f"simulated_{name.lower()}_sag_share": sag_share(name) for name in _SETS}
    for key, share in figures.items():
        print(f"{key:<40}{share:8.3f}")
    write_json(arguments.json, figures)


if __name__ == "__main__":
    main()
