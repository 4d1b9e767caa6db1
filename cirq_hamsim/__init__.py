"""A Hamiltonian-simulation compiler for Cirq, with proven error bounds.

The names listed here are the public interface. They load on first use, so that the command line
can answer `--help` without importing Cirq.
"""

import importlib
from typing import Any

from cirq_hamsim._version import __version__

_HOMES = {
    "BCS": "methods.bcs.method",
    "Compiled": "compiler.compiled",
    "Device": "hardware.device",
    "EvolutionGate": "methods.evolution_gate",
    "Hamiltonian": "hamiltonians.base",
    "HamsimError": "errors",
    "Mitigation": "experiments.mitigation.options",
    "ParametricNoise": "simulation.noise.models",
    "Plan": "methods.plan",
    "DoubleFactorised": "methods.fermions.double_factorised",
    "QDrift": "methods.qdrift",
    "QSP": "methods.lcu.qsp",
    "Result": "simulation.results.result",
    "Sampler": "experiments.sampler",
    "SparseOracle": "hamiltonians.sparse_oracle",
    "Sweep": "simulation.scans",
    "Taylor": "methods.lcu.taylor",
    "TimeDependent": "hamiltonians.time_dependent",
    "Trotter": "methods.trotter.method",
    "as_device": "hardware.loading",
    "as_hamiltonian": "hamiltonians.conversion",
    "compare": "methods.comparison",
    "compile": "compiler.pipeline",
    "evolve": "methods.evolve",
    "h2": "hamiltonians.models.molecules",
    "heisenberg": "hamiltonians.models.lattices",
    "hubbard": "hamiltonians.models.lattices",
    "ising": "hamiltonians.models.lattices",
    "load": "hamiltonians.loading",
    "read_json": "_values",
    "sample": "experiments.sampling",
    "save": "saving",
    "simulate": "simulation.simulate",
    "sweep": "simulation.scans",
    "to_qasm": "compiler.qasm",
}

__all__ = ["__version__", "plots", *_HOMES]


def __getattr__(name: str) -> Any:
    if name == "plots":
        return importlib.import_module(f"{__name__}.plots")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return sorted(__all__)
