import inspect
import re
import subprocess
import sys

import qsdmps
from qsdmps.model.base import Model
from qsdmps.model.realization import Modes, Realization
from qsdmps.result.peak import Peak
from qsdmps.studies.comparison import Comparison
from qsdmps.studies.convergence import Convergence, Verdict
from qsdmps.studies.keywords import ScanKeywords, SimulateKeywords
from qsdmps.studies.levels import Multilevel
from qsdmps.studies.ordering import SpinOrdering
from qsdmps.studies.scan import Scan
from qsdmps.studies.solution import Solution
from qsdmps.studies.steady_light import SteadyLight

EXPORTED = """
    AccuracyWarning BondWarning Cumulants DTWA Dense Dicke Estimate Jumps MPS MasterEquation Normal Pulse QSDMF Result
    SphericalDTWA Uniform Waveguide __version__ after_pulse asymmetry bulk_asymmetry compare convergence g2 g2_two_time
    load merge multilevel order_parameters recover scan simulate spectrum spin_ordering theory
    Emitters FreeSpace by_distance far_field lattice pair_entanglement spin_squeezing
    solve Atom Counting Homodyne Transition atoms Beam Cloud one_excitation steady_light Control PowerLaw
    counting_statistics waiting_times Cavity Ensemble Fock
"""
RETURNED = [Comparison, Convergence, Model, Modes, Multilevel, Peak, Realization, Scan, Solution, SpinOrdering, Verdict]
RETURNED += [SteadyLight]


def public_parts():
    """Each public function, class, method and property: its name, itself, and what may hold its example."""
    modules = qsdmps, qsdmps.atoms, qsdmps.lattice, qsdmps.theory
    exported = [getattr(module, name) for module in modules for name in module.__all__]
    for owner in filter(callable, exported + RETURNED):
        yield owner.__name__, owner, owner
        for name, member in inspect.getmembers(owner) if inspect.isclass(owner) else ():
            function = getattr(member, "fget", None) or getattr(member, "func", member)
            is_ours = inspect.isroutine(function) and str(getattr(function, "__module__", "")).startswith("qsdmps")
            if is_ours and not name.startswith("_"):
                yield f"{owner.__name__}.{name}", function, owner


def test_exported_names_are_pinned():
    assert sorted(qsdmps.__all__) == sorted(EXPORTED.split())
    assert all(hasattr(qsdmps, name) for name in qsdmps.__all__)


def test_public_names_have_a_docstring_an_example_and_types():
    faults = []
    for name, part, owner in public_parts():
        text = inspect.getdoc(part) or ""
        if not text:
            faults.append(f"{name} has no docstring")
        if ">>>" not in text + (owner.__doc__ or ""):
            faults.append(f"{name} has no example")
        if inspect.isclass(part) and (part in RETURNED or issubclass(part, Warning)):  # users do not call these
            continue
        # Annotations count as written: `ArrayLike` passes under `from __future__ import annotations`.
        for parameter in inspect.signature(part).parameters.values():
            is_vague = parameter.annotation is parameter.empty or re.search(r"\bAny\b", str(parameter.annotation))
            if is_vague and parameter.name != "self":
                faults.append(f"{name} has no real type for {parameter.name}")
    assert not faults


def test_typed_keywords_of_studies_are_those_of_simulate():
    keywords = inspect.signature(qsdmps.simulate).parameters.keys() - {"model", "times"}
    assert SimulateKeywords.__optional_keys__ == ScanKeywords.__optional_keys__ == keywords


def test_help_imports_nothing_heavy():
    code = "import sys, qsdmps.cli; qsdmps.cli.main(['--help']); assert not {'numba', 'xarray'} & set(sys.modules)"
    assert "converge" in subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout


def _imported_by(code):
    script = f"{code}\nimport sys; print(*sys.modules)"
    return set(
        subprocess.run([sys.executable, "-c", script], check=True, capture_output=True, text=True).stdout.split()
    )


def test_a_small_run_imports_nothing_that_only_files_plots_or_the_compiler_need():
    qsdmps.simulate(qsdmps.Waveguide(4), [0, 0.1], trajectories=8)  # fills the cache of kernels
    found = _imported_by("from qsdmps.cli import main; assert not main('run --n 4 --trajectories 8')")
    assert "numba" in found and not found & {"xarray", "pandas", "h5py", "matplotlib", "quimb", "numba.np.arraymath"}


def test_operators_of_qutip_need_no_quimb():
    code = """
import qsdmps as q, qutip
zx = qutip.tensor(qutip.sigmaz(), qutip.sigmax())
model = q.Waveguide(2, hamiltonian=zx).replace(spacing=1)
for method in (q.MPS(2), q.MasterEquation()):
    repr(q.simulate(model, [0, 0.1], method=method, trajectories=8, observables=[{"zx": zx}]))
"""
    assert "quimb" not in _imported_by(code)
