"""The flags, which are also the keys of a TOML file. All arrive as text; `values.py` reads them."""

from dataclasses import dataclass
from typing import Annotated

from cyclopts import Group, Parameter

Text = str | None
Words = Annotated[list[str] | None, Parameter(consume_multiple=True)]

_MODEL, _GEOMETRY, _METHOD, _RUN, _OUTPUT = (
    Parameter(group=Group.create_ordered(name)) for name in ("Model", "Geometry", "Method", "Run", "Output")
)
OfModel = Annotated[Text, _MODEL]
OfGeometry = Annotated[Text, _GEOMETRY]
OfMethod = Annotated[Text, _METHOD]
OfRun = Annotated[Text, _RUN]
OfOutput = Annotated[Text, _OUTPUT]


@Parameter(name="*")
@dataclass(kw_only=True)
class Common:
    n: OfModel = None
    """The number of atoms. With no model at all, a small disordered example runs."""
    theta: OfModel = None
    """Disorder: phases drawn uniformly from a width such as 2pi or pi/2."""
    spacing: OfModel = None
    """The lattice constant: a phase on a waveguide, and a length with --lattice."""
    phases: OfModel = None
    """A number, a list a,b,c, uniform(width, center=0), normal(std, mean=0), or a text, CSV or .npy file."""
    detunings: OfModel = None
    """Given like the phases."""
    couplings: OfModel = None
    """Given like the phases."""
    gamma: OfModel = None
    """One atom's decay rate into the guide, or into free space. [default: 1]"""
    exchange: Annotated[bool | None, _MODEL, Parameter(negative="--no-exchange")] = None
    """Whether photon exchange is in the Hamiltonian. [default: yes]"""
    chirality: OfModel = None
    """From -1 (all light goes left) to 1 (all goes right)."""
    cavity_decay: OfModel = None
    """The decay rate of two cavities between atoms and guide."""
    loss: OfModel = None
    """Decay into free space, given like the phases."""
    pump: OfModel = None
    """Incoherent pump, given like the phases."""
    dephasing: OfModel = None
    """Dephasing, given like the phases."""
    drive: OfModel = None
    """The Rabi frequency of the light, or a file with times and amplitudes. On a waveguide it comes from the left."""
    drive_until: OfModel = None
    """Switch the drive off at this time, for a square pulse."""
    atom: OfModel = None
    """Other levels than two: lambda, v, ladder, transmon or zeeman, with parameters as in "lambda(rates=[2,1])"."""
    bath_photons: OfModel = None
    """The mean number of photons N of the thermal or squeezed light in a waveguide."""
    bath_pairs: OfModel = None
    """M, with which that light is squeezed. It may be complex."""

    lattice: OfGeometry = None
    """Atoms in free space: chain, ring, square, triangular or cubic. It needs --spacing, and --n or --shape."""
    shape: OfGeometry = None
    """The sides of the lattice, such as 6x6."""
    positions: OfGeometry = None
    """A text, CSV or .npy file. The columns x, y and z are atoms in free space, and one column is a waveguide."""
    wavelength: OfGeometry = None
    """In the unit of the positions, the spacing and the jitter. It makes a waveguide's spacing a length."""
    dipole: OfGeometry = None
    """x, y or z, or three numbers such as 1,1j,0. [default: z]"""
    jitter: OfGeometry = None
    """The standard deviation of each atom's position: one number, or one for each axis."""
    drive_direction: OfGeometry = None
    """Where the driving light goes, given like the dipole. [default: z]"""
    beam: OfGeometry = None
    """The waist of a Gaussian beam along --drive-direction, with its focus at the origin."""
    cloud: OfGeometry = None
    """Atoms at random places in free space: the three widths of a Gaussian, such as 0.5,0.5,20. It needs --n."""
    min_distance: OfGeometry = None
    """How close two atoms of a cloud may be. [default: 0]"""
    decay_matrix: OfGeometry = None
    """Any reservoir: a text, CSV or .npy file with the matrix of collective decay."""
    exchange_matrix: OfGeometry = None
    """A file with its matrix of photon exchange."""

    method: OfMethod = None
    """mps, qsdmf, dense, jumps, master-equation, dicke, dtwa, spherical-dtwa or cumulants. [default: mps]"""
    bond_dim: OfMethod = None
    """The bond dimension of mps. By default the run chooses it, with the cutoff and the precision."""
    dt: OfMethod = None
    """The longest time step. By default the run chooses it."""
    step_parts: OfMethod = None
    """Into how many parts each step is divided, as the summary of a run shows it."""
    cutoff: OfMethod = None
    """Let each bond be only as large as this discarded weight needs."""
    precision: OfMethod = None
    """double or single."""
    engine: OfMethod = None
    """compiled or quimb."""
    backend: OfMethod = None
    """The array library of the engine quimb, such as jax. [default: numpy]"""
    detection: OfMethod = None
    """heterodyne, homodyne or homodyne(phase). [default: heterodyne]"""
    mpo_tolerance: OfMethod = None
    """Without a waveguide: how much of the coupling the correlations may neglect. By default the run chooses."""
    order: OfMethod = None
    """Of cumulants: 2 or 3."""

    t_max: OfRun = None
    """The last output time. [default: 1]"""
    points: OfRun = None
    """The number of even output times. By default there are 51, and more in a burst that needs them."""
    times: Annotated[Words, _RUN] = None
    """In place of t-max: a list of output times, or "burst" for a window that follows n."""
    time_unit: OfRun = None
    """A label such as ns for plots and files. Columns of a file that state their unit are converted to it."""
    trajectories: OfRun = None
    """How many, or a range START:STOP of their indices. [default: 100]"""
    seed: OfRun = None
    """Fixes disorder and noise. By default it is the store's, or a new one."""
    observables: Annotated[Words, _RUN] = None
    """What to record. By default: rates, population, entropy and mutual information."""
    ports: Annotated[Words, _RUN] = None
    """Directions in which to detect light in free space, such as axial=z side=1,1,0."""
    initial: OfRun = None
    """Letters such as eegg, one letter for all atoms, or a saved run with final_state to go on from. [default: e]"""
    target: Annotated[Words, _RUN] = None
    """Run until standard errors such as decay_rate=1.0 are reached."""
    time_limit: OfRun = None
    """Start no more trajectories after this long: seconds, or a time such as 30m or 2h."""
    keep_samples: Annotated[bool | None, _RUN, Parameter(negative="--no-keep-samples")] = None
    """Whether to keep each trajectory's values, or only means and errors. [default: yes]"""
    check: OfRun = None
    """Measure the bias with twins: auto, yes, no or their number. Alone, it means yes. [default: auto]"""
    workers: OfRun = None
    """Local processes. By default, one for each core."""
    scheduler: OfRun = None
    """The address of a Dask scheduler, to run on its workers."""
    progress: Annotated[bool | None, _RUN, Parameter(negative="--no-progress")] = None
    """Whether to show a bar. By default it shows in a terminal."""

    output: Annotated[OfOutput, Parameter(alias="-o")] = None
    """The HDF5 file to write. A name that ends in .csv gets a table of means and errors instead."""
    csv: OfOutput = None
    """A CSV file for the means and errors."""
    store: OfOutput = None
    """A folder for finished trajectories. The same command resumes from it, and so does `run --store` alone."""
    overwrite: Annotated[bool | None, _OUTPUT] = None
    """Replace output files that exist."""
