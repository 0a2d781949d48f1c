"""The figures of Zhang, Malz and Rabl, and four that go beyond them. Run `python -m experiments.paper --help`."""

import importlib
from types import ModuleType

FIGURES = """
    entanglement late_entropy entanglement_scan against_jumps burst peak_scaling photon_correlations bounds
    spin_alignment rate_correlation frequency_disorder cavities method_errors gaussian_positions without_exchange
    lattice_ordering left_right_evolution boundary_asymmetry ordering_crossover more_lattices angle_distributions
    polar_angles cavity_burst_time large_arrays mean_field_error bond_convergence
"""


def script(name: str) -> ModuleType:
    """A figure's script has `compute(lab)` and `draw(table)`. Its docstring is the figure's title and its caption."""
    return importlib.import_module(f"{__name__}.{name}")
