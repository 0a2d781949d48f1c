"""The flags, which are also the keys of a TOML file. Each is one line: its name, its reader and its help.

A flag of a model, a method or a run is passed on as the keyword of the same name.
"""

from typing import Any, NamedTuple

from qsdmps import checks
from qsdmps.cli import values
from qsdmps.cli.values import integer, list_of, made_by, numbers, or_file, path, real, switch, vector, word


class Flag(NamedTuple):
    """A flag that takes one word, or none if its reader is `switch`."""

    read: values.Reader
    help: str


class Words(Flag):
    """A flag that takes one word or several."""


class Study(NamedTuple):
    """A command that computes: the function of the library that it calls, the flags of its own, and its help."""

    function: str
    keys: tuple[str, ...]
    help: str


def _grid(name: str, value: Any) -> dict[str, list[Any]]:
    entries = values.assignments(name, value, "n=10,20,50")
    readers = {key: flag.read for key, flag in MODEL.items() if key not in _NEVER_SCANNED}
    readers |= dict.fromkeys(OF_CAVITIES, real)
    for key in entries:
        checks.choice("keyword in over", key, readers)
    return {key: [readers[key](key, item) for item in given] for key, given in entries.items()}


OF_CAVITIES = {f"cavities_{key}": key for key in ("coupling", "decay", "detuning", "drive")}  # what only a scan sets
_NEVER_SCANNED = (
    "ensemble",
    "drive_until",
    "atom",
    "controls",
    "cloud",
    "positions",
    "decay_matrix",
    "exchange_matrix",
)
_per_atom, _array = or_file(made_by("Uniform", "Normal")), or_file(numbers)

_ATOMS = {
    "n": Flag(integer, "The number of atoms. With no model at all, a small disordered example runs."),
    "theta": Flag(real, "Disorder: phases drawn uniformly from a width such as 2pi or pi/2."),
    "spacing": Flag(real, "The lattice constant: a phase on a waveguide, and a length with --lattice."),
    "phases": Flag(_per_atom, "A number, a list a,b,c, uniform(width, center=0), normal(std, mean=0), or a file."),
    "detunings": Flag(_per_atom, "Given like the phases."),
    "couplings": Flag(_per_atom, "Given like the phases."),
    "gamma": Flag(real, "One atom's decay rate into the guide, or into free space. [default: 1]"),
    "exchange": Flag(switch, "Whether photon exchange is in the Hamiltonian. [default: yes]"),
    "chirality": Flag(real, "From -1 (all light goes left) to 1 (all goes right)."),
    "cavity_decay": Flag(real, "The decay rate of two cavities between atoms and guide."),
    "loss": Flag(_per_atom, "Decay into free space, given like the phases."),
    "pump": Flag(_per_atom, "Incoherent pump, given like the phases."),
    "dephasing": Flag(_per_atom, "Dephasing, given like the phases."),
    "drive": Flag(_array, "The Rabi frequency, or a file of times and amplitudes. On a guide it comes from the left."),
    "drive_until": Flag(real, "Switch the drive off at this time, for a square pulse."),
    "atom": Flag(made_by("atoms"), 'lambda, v, ladder, transmon or zeeman, with parameters: "lambda(rates=[2,1])".'),
    "interaction": Flag(or_file(made_by("PowerLaw")), "powerlaw(strength, exponent), or a file with the matrix V."),
    "controls": Flag(made_by("Control"), 'Fields on single atoms, such as "control([1,0,0], pulse([0,1],[3,3]))".'),
    "cavities": Flag(
        values.arguments_of("Cavity", "cavity(0.5, decay=4)", "coupling", "drive"),
        'One or more of "cavity(coupling, decay, detuning=0, drive=0)". The coupling is given like the phases, and the '
        "drive may be a pulse or a file. A scan can go over cavities_decay and the like.",
    ),
    "source": Flag(
        values.arguments_of("Fock", "fock(1, pulse([0,2],[1,1]))", "shape"),
        'So many photons from the left, such as "fock(1, pulse([0,2],[1,1]))". The shape may be a file.',
    ),
    "travel_times": Flag(_array, "The time that light takes from the left end to each atom: a list or a file."),
    "bath_photons": Flag(real, "The mean number of photons N of the thermal or squeezed light in a waveguide."),
    "bath_pairs": Flag(numbers, "M, with which that light is squeezed. It may be complex."),
}
_GEOMETRY = {
    "ensemble": Flag(switch, "Atoms without places or a waveguide, which share only --cavities or an --interaction."),
    "lattice": Flag(
        word, "In free space: chain, ring, square, triangular or cubic, with --spacing and --n or --shape."
    ),
    "shape": Flag(values.shape, "The sides of the lattice, such as 6x6."),
    "positions": Flag(_array, "A file. Its columns x, y and z are atoms in free space, and one column is a waveguide."),
    "wavelength": Flag(real, "In the unit of positions, spacing and jitter. It makes a waveguide's spacing a length."),
    "dipole": Flag(vector, "x, y or z, or three numbers such as 1,1j,0. [default: z]"),
    "jitter": Flag(numbers, "The standard deviation of each atom's position: one number, or one for each axis."),
    "drive_direction": Flag(vector, "Where the driving light goes, given like the dipole."),
    "beam": Flag(real, "The waist of a Gaussian beam along --drive-direction, with its focus at the origin."),
    "cloud": Flag(numbers, "--n atoms at random places in free space: the widths of a Gaussian, such as 0.5,0.5,20."),
    "min_distance": Flag(real, "How close two atoms of a cloud may be. [default: 0]"),
    "decay_matrix": Flag(_array, "Any reservoir: a text, CSV or .npy file with the matrix of collective decay."),
    "exchange_matrix": Flag(_array, "A file with its matrix of photon exchange."),
}
MODEL = _ATOMS | _GEOMETRY
PER_ATOM = [key for key, flag in MODEL.items() if flag.read is _per_atom]
METHOD = {
    "method": Flag(
        word, "mps (default), qsdmf, dense, jumps, master-equation, dicke, dtwa, spherical-dtwa, cumulants."
    ),
    "bond_dim": Flag(integer, "The bond dimension of mps. By default the run chooses it, with cutoff and precision."),
    "dt": Flag(real, "The longest time step. By default the run chooses it."),
    "step_parts": Flag(integer, "Into how many parts each step is divided, as the summary of a run shows it."),
    "cutoff": Flag(real, "Let each bond be only as large as this discarded weight needs."),
    "precision": Flag(word, "double or single."),
    "engine": Flag(word, "compiled or quimb."),
    "backend": Flag(word, "The array library of the engine quimb, such as jax. [default: numpy]"),
    "detection": Flag(
        made_by("Homodyne", "Counting", heterodyne=lambda: None),
        "heterodyne (default), homodyne(phase=0) or counting(efficiency=1).",
    ),
    "mpo_tolerance": Flag(real, "Without a waveguide: how much of the coupling the correlations may neglect."),
    "mode_levels": Flag(integer, "The levels of each cavity or other mode. By default the run chooses them."),
    "delay_tolerance": Flag(real, "The error allowed in following --travel-times. By default the run chooses it."),
    "order": Flag(integer, "The order of cumulants: 2 or 3."),
}
TIMES = {
    "t_max": Flag(real, "The last output time. [default: 1]"),
    "points": Flag(integer, "The number of even output times. By default 51, and more in a burst that needs them."),
    "times": Words(values.times, 'In place of t-max: a list of output times, or "burst" for a window that follows n.'),
}
RUN = {
    "time_unit": Flag(values.text, "A label such as ns. Columns of a file that state their unit are converted to it."),
    "trajectories": Flag(values.trajectories, "How many, or a range START:STOP of their indices. [default: 100]"),
    "seed": Flag(integer, "Fixes disorder and noise. By default it is the store's, or a new one."),
    "observables": Words(list_of(word), "What to record. By default: rates, population, entropy, mutual information."),
    "ports": Words(values.ports, "Directions in which to detect light in free space, such as axial=z side=1,1,0."),
    "initial": Flag(
        values.initial, "Letters such as eegg, one for all atoms, or a saved run to go on from. [default: e]"
    ),
    "target": Words(values.target, "Run until standard errors such as decay_rate=1.0 are reached."),
    "time_limit": Flag(values.seconds, "Start no more trajectories after this long: seconds, or such as 30m or 2h."),
    "keep_samples": Flag(switch, "Whether to keep each trajectory's values, or only means and errors. [default: yes]"),
    "check": Flag(
        values.twins, "Measure the bias with twins: auto (default), yes, no or their number. Alone, it is yes."
    ),
    "workers": Flag(integer, "Local processes. By default, one for each core."),
    "progress": Flag(switch, "Whether to show a bar. By default it shows in a terminal."),
    "store": Flag(
        path, "A folder for finished trajectories. The same command resumes it, as does `run --store` alone."
    ),
}
OUTPUT = {
    "output": Flag(path, "The HDF5 file to write. A name that ends in .csv gets a table of means and errors instead."),
    "csv": Flag(path, "A CSV file for the means and errors."),
    "overwrite": Flag(switch, "Replace output files that exist."),
}
STUDY = {
    "bond_dims": Words(list_of(integer), "The bond dimensions, such as 1,4,20. For converge the default is 1,2,4,8."),
    "dts": Words(list_of(real), "In place of bond dimensions: time steps."),
    "tolerance": Flag(real, "The error that you accept, as a share of each curve's maximum, such as 0.05."),
    "window": Words(list_of(real), "The first and the last time that matter, such as 0,0.2."),
    "over": Words(_grid, "The grid, such as n=10,20,50 theta=0,pi."),
    "pilot": Flag(integer, "The pairs with which each correction starts. [default: 32]"),
    "methods": Words(list_of(word), "Such as qsdmf,mps:8,cumulants:2,jumps. The last is the reference."),
    "at": Flag(values.moment, 'One time, or "peak".'),
    "after": Flag(real, "The time from which on the state is steady. By default the run finds it."),
    "port": Flag(
        word,
        "right, left, transmitted, cavity0, or one of --ports. By default the only one of those, right or cavity0.",
    ),
    "second_order": Flag(switch, "Whether to find g2. [default: yes]"),
}
SHARED = {  # by all commands that compute, under the headings of their help
    "Model": _ATOMS,
    "Geometry": _GEOMETRY,
    "Method": METHOD,
    "Run": TIMES | RUN | {"scheduler": Flag(word, "The address of a Dask scheduler, to run on its workers.")},
    "Output": OUTPUT,
}
FLAGS = STUDY | {key: flag for flags in SHARED.values() for key, flag in flags.items()}

STUDIES = {  # a TOML file that names no study means the first one whose keys it has
    "run": Study(
        "simulate", (), "Run trajectories, as in `qsdmps run --n 50 --theta 2pi`, or what a TOML file describes."
    ),
    "converge": Study(
        "convergence",
        ("bond_dims", "dts", "tolerance", "window"),
        "Find the smallest bond dimension, or largest step, whose bias is within the tolerance, by default 0.01.",
    ),
    "solve": Study("solve", ("tolerance",), "Reach a tolerance, by default 0.02. It chooses the method itself."),
    "multilevel": Study(
        "multilevel", ("bond_dims", "pilot"), "Reach --target at the largest bond dimension, mostly with cheap runs."
    ),
    "scan": Study(
        "scan",
        ("over", "tolerance", "bond_dims", "pilot"),
        "Run every point of a grid of models. With --tolerance each is a solve, and with --bond-dims a multilevel.",
    ),
    "compare": Study("compare", ("methods",), "Run several methods on the same disorder."),
    "ordering": Study("spin_ordering", ("at",), "Record how the dipoles order at the peak, by default with qsdmf."),
    "steady_light": Study(
        "steady_light",
        ("after", "port", "second_order"),
        "Find g1, g2, the spectrum and the linewidth of a steady state. Flags for times give the delays, if you like.",
    ),
}
RUNNER_KEYWORDS = ("workers", "executor", "progress", "time_limit")
REQUEST_KEYWORDS = ("trajectories", "target", "keep_samples")
