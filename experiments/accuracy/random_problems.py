"""Random problems with an exact answer, for the default call. Problem k follows from k alone."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import quimb.tensor as qtn
import qutip
from scipy.linalg import expm

import qsdmps as q
from experiments.accuracy import few_excitations
from experiments.accuracy.few_excitations import Means
from qsdmps.run.job import Job

Random = np.random.Generator

STREAM = 7
_SECONDS = 1.5  # for 100 trajectories of the first guess, by the cost formula; a longer run is cut short in time
_START = 1e-5  # of those seconds, for each atom of a trajectory, which a shorter run would not save
_OTHER_KINDS = ("other atoms", "other atoms", "other atoms", "bath", "homodyne")
_ENTANGLED = ("closed chain", "entangled burst")
_LONG = ("one excitation", "two excitations", "weak probe", "weak probe")
_KINDS = (*["few atoms"] * 18, *["faint channels"] * 10, *_OTHER_KINDS * 2, *_LONG, *_ENTANGLED)
_ANYWHERE = ("decay_rate", "population", "excitation", "bloch", "coherence", "pair_rate", "excitation_pairs")
_ON_A_GUIDE = ("rate_right", "reflected", "transmitted", "pair_rate_left_left", "pair_rate_transmitted_transmitted")


class Problem(NamedTuple):
    kind: str
    model: Any
    times: np.ndarray
    keywords: dict[str, Any]  # of `simulate`
    exact: Callable[[np.ndarray], Means]  # from the times


def _log(random: Random, low: float, high: float) -> float:
    return float(f"{np.exp(random.uniform(np.log(low), np.log(high))):.3g}")


def _pick(random: Random, *options: Any) -> Any:
    return options[random.integers(len(options))]


def _sometimes(random: Random, chance: float, **keywords: Any) -> dict[str, Any]:
    return keywords if random.random() < chance else {}


def _complex(random: Random, *shape: int) -> np.ndarray:
    return random.normal(size=shape) + 1j * random.normal(size=shape)


def _waveguide(random: Random, n: int, **terms: Any) -> q.Waveguide:
    return q.Waveguide(
        n,
        spacing=_pick(random, 0.0, np.pi / 2, _log(random, 0.01, 6), _log(random, 0.01, 6)),
        chirality=_pick(random, 0, 0, 1, round(random.uniform(-0.9, 0.9), 2)),
        **_sometimes(random, 0.4, phases=np.sort(random.uniform(0, _log(random, 0.1, 20), n))),
        **_sometimes(random, 0.2, couplings=random.uniform(0.3, 1.3, n)),
        **_sometimes(random, 0.1, exchange=False),
        **terms,
    )


def _free_space(random: Random, n: int, **terms: Any) -> q.FreeSpace:
    spacing = _log(random, 0.03 if n < 7 else 0.1, 1)
    points = _pick(random, q.lattice.chain, q.lattice.ring if n > 2 else q.lattice.chain)(n, spacing)
    points = points + _pick(random, 0, 0.15) * spacing * random.normal(size=(n, 3))
    dipole, direction = _pick(random, ((0, 0, 1), (1, 0, 0)), ((1, 0, 0), (0, 1, 0)), ((1, 1j, 0), (0, 0, 1)))
    return q.FreeSpace(points, dipole=dipole, drive_direction=direction, **terms)


def _emitters(random: Random, n: int, **terms: Any) -> q.Emitters:
    """Couplings of very different sizes, and a decay of any rank."""
    root = _complex(random, random.integers(0, n + 1), n) * _log(random, 0.1, 1) / n**0.5
    exchange = np.triu(_complex(random, n, n) * np.exp(random.uniform(np.log(1e-4), np.log(5), (n, n))), 1)
    return q.Emitters(root.conj().T @ root, exchange + exchange.conj().T, **terms)


def _master_equation(model: Any, keywords: dict[str, Any], times: np.ndarray) -> Means:
    wanted = {key: keywords[key] for key in ("initial", "observables", "ports") if key in keywords}
    mean = q.simulate(model, times, method=q.MasterEquation(), workers=1, **wanted).mean
    return {str(name): values.values for name, values in mean.items()}


def _few_atoms(random: Random) -> tuple[Any, dict[str, Any], Callable[[np.ndarray], Means]]:
    n, strength = int(random.integers(1, 7)), _log(random, 1e-4, 1e2)
    pulse = q.Pulse([0, (length := _log(random, 0.05, 5)) / 2, length], [0, strength, 0])
    terms = _sometimes(random, 0.55, drive=_pick(random, strength, strength, pulse))
    terms |= _sometimes(random, 0.3, detunings=_log(random, 0.1, 20) * random.normal(size=n))
    for name, chance in (("loss", 0.25), ("pump", 0.1), ("dephasing", 0.1)):
        terms |= _sometimes(random, chance, **{name: _log(random, 0.01, 10)})
    model = _pick(random, _waveguide, _waveguide, _free_space, _emitters)(random, n, **terms)
    starts = [None, "".join(random.choice([*"eg"], n)), _complex(random, n, 2), q.after_pulse(_log(random, 0.01, 4))]
    initial = "g" if "drive" in terms and random.random() < 0.7 else _pick(random, *starts, _complex(random, 2**n))
    names = _ANYWHERE + _ON_A_GUIDE * isinstance(model, q.Waveguide)
    keywords = {"initial": initial, "observables": random.choice(names, 3, replace=False).tolist()}
    return model, keywords, partial(_master_equation, model, keywords)


def _atom(random: Random) -> q.Atom:
    rates, wavenumbers = (1, _log(random, 0.1, 3)), (1, _log(random, 0.5, 2))
    control = _pick(random, 0, _log(random, 0.3, 10), q.Pulse([0, 0.5, 2], [0, _log(random, 0.3, 10), 0]))
    return _pick(
        random,
        q.atoms.lambda_system(rates, wavenumbers=wavenumbers, control=control),
        q.atoms.v_system(rates, splitting=_log(random, 0.1, 10), interfere=bool(random.integers(2))),
        q.atoms.ladder(rates, wavenumbers=wavenumbers),
        q.atoms.transmon(anharmonicity=-_log(random, 1, 30)),
    )


def _beyond_two_levels(random: Random, kind: str) -> tuple[Any, dict[str, Any], Callable[[np.ndarray], Means]]:
    n, names = int(random.integers(1, 5 if kind == "other atoms" else 7)), [*_ANYWHERE[:3], "coherence", "atom_state"]
    terms = _sometimes(random, 0.5, drive=_log(random, 1e-3, 30)) | _sometimes(random, 0.25, loss=_log(random, 0.01, 5))
    terms |= _sometimes(random, 0.3, detunings=_log(random, 0.1, 10) * random.normal(size=n))
    method, build = q.MPS(), _waveguide
    if kind == "other atoms":
        terms["atom"], build = _atom(random), _pick(random, _waveguide, _waveguide, _free_space)
    elif kind == "bath":
        photons, squeezing = _log(random, 0.01, 3), _pick(random, 0, 1, random.random()) * np.exp(6j * random.random())
        terms |= {"bath_photons": photons, "bath_pairs": squeezing * (photons * (photons + 1)) ** 0.5}
    else:
        method = q.MPS(detection=q.Homodyne(round(random.uniform(0, np.pi), 2)))
    model = build(random, n, **terms)
    letters = model.atom.levels if model.atom else "eg"
    initial = "g" if "g" in letters and "drive" in terms and random.random() < 0.6 else None
    initial = initial or _pick(random, None, "".join(random.choice([*letters], n)), _complex(random, n, len(letters)))
    names += ["rate_left", "pair_rate"] * (build is _waveguide)
    keywords = {"initial": initial, "method": method, "observables": random.choice(names, 3, replace=False).tolist()}
    return model, keywords, partial(_master_equation, model, keywords)


def _faint_channels(random: Random) -> tuple[Any, dict[str, Any], Callable[[np.ndarray], Means]]:
    """Light that rests on a weak pump, a leak or dephasing, seen through ports and operators of the user's own too."""
    n, levels = int(random.integers(1, 4)), _pick(random, "eg", "egs")
    terms = _sometimes(random, 0.7, drive=_log(random, 1e-4, 1)) | _sometimes(random, 0.3, loss=_log(random, 1e-3, 1))
    cause, p = _pick(random, "pump", "dephasing", "channels"), len(levels)
    if cause == "pump" or not terms.get("drive"):
        terms["pump"] = _log(random, 1e-6, 1e-2)
    terms |= _sometimes(random, 1 if cause == "dephasing" else 0.2, dephasing=_log(random, 1e-3, 3))
    control = _pick(random, 0, _log(random, 0.3, 3)) * np.fliplr(np.diag([1, 0, 1])) if p == 3 else 0
    leak, phase = np.outer(np.eye(p)[-1], np.eye(p)[0]), np.diag(np.eye(p)[-1])
    channels = [_log(random, 1e-5, 0.3) ** 0.5 * _pick(random, leak, phase, _complex(random, p, p))]
    atom = q.Atom(levels, [q.Transition("eg")], hamiltonian=control, channels=channels * (cause == "channels"))
    model, matrix = _waveguide(random, n, atom=atom, **terms), _complex(random, p, p)
    single = _pick(random, np.diag(np.eye(p)[0]), phase, matrix + matrix.conj().T) * _log(random, 0.01, 100)
    operator = qutip.tensor([qutip.Qobj(single)] + [qutip.qeye(p)] * (n - 1))
    names = ["decay_rate", "reflected", "transmitted", "rate_mine", "level_population", "pair_rate", {"own": operator}]
    keywords = {
        "initial": "g",
        "ports": {"mine": {"weights": _complex(random, n)}},
        "observables": [names[k] for k in random.choice(len(names), 3, replace=False)],
    }
    return model, keywords, partial(_master_equation, model, keywords)


def _shared_excitation(amplitudes: np.ndarray) -> Any:
    """Σ c_j σ⁺_j |g…g⟩, whose bond says whether the excitation has come."""
    tensors = np.zeros((len(amplitudes), 2, 2, 2), complex)
    tensors[:, 0, 0, 1] = tensors[:, 1, 1, 1] = 1
    tensors[:, 0, 1, 0] = amplitudes
    return qtn.MatrixProductState([tensors[0, 0], *tensors[1:-1], tensors[-1, :, 1]])


def _long_chain(random: Random, kind: str) -> tuple[Any, dict[str, Any], Callable[[np.ndarray], Means]]:
    n = round(_log(random, 8, 40 if kind == "two excitations" else 200))  # beyond that, a run can take many minutes
    names = ["decay_rate", "population", "excitation"]
    terms = _sometimes(random, 0.3, detunings=_log(random, 0.1, 10) * random.normal(size=n))
    if kind == "weak probe":
        depth = _log(random, 0.3, 14)
        terms |= {"gamma": min(depth / (4 * n), 0.5), "loss": 1.0, "drive": _log(random, 1e-5, 1e-4)}
        model, initial, names = _waveguide(random, n, **terms), "g", [*names, "transmitted"]
        exact = partial(few_excitations.probed, model)
    else:
        model = _pick(random, _waveguide, _waveguide, _free_space)(
            random, n, **terms | _sometimes(random, 0.2, loss=0.1)
        )
        atoms = random.choice(n, 2, replace=False)[: 1 + (kind == "two excitations")]
        initial, amplitudes = "".join("ge"[j in atoms] for j in range(n)), np.eye(n)[atoms[0]]
        if kind == "one excitation" and random.random() < 0.5:
            initial = _shared_excitation(amplitudes := np.exp(1j * random.uniform(0, np.pi) * np.arange(n)))
        exact = partial(few_excitations.one, model, amplitudes=amplitudes)
        if kind == "two excitations":
            exact = partial(few_excitations.two, model, first=atoms[0], second=atoms[1])
            if isinstance(model, q.Waveguide) or n < 20:  # in free space it sums over n² pairs of channels
                names.append("pair_rate")
    observables = random.choice(names, 3, replace=False).tolist()
    return model, {"initial": initial, "observables": observables}, exact


def _closed_chain(random: Random) -> tuple[Any, np.ndarray, dict[str, Any], Callable[[np.ndarray], Means]]:
    """Atoms that only exchange with their neighbours are free fermions, whose entanglement grows without bound."""
    n = int(random.integers(12, 19))
    exchange = np.diag(random.uniform(0.7, 1.3, n - 1), 1)
    exchange, detunings = exchange + exchange.T, _pick(random, 0, 0.3) * random.normal(size=n)
    filled = _pick(random, np.arange(n) % 2, random.permutation(np.arange(n) % 2))

    def exact(times: np.ndarray) -> Means:
        return {
            "excitation": np.array([abs(expm(-1j * t * (exchange + np.diag(detunings)))) ** 2 @ filled for t in times])
        }

    keywords = {"initial": "".join("ge"[bit] for bit in filled), "observables": ["excitation"]}
    times = np.linspace(0, random.uniform(2.5, 4), random.integers(2, 8))
    return q.Emitters(0 * exchange, exchange, detunings=detunings), times, keywords, exact


def _entangled_burst(
    random: Random, seed: int
) -> tuple[Any, np.ndarray, dict[str, Any], Callable[[np.ndarray], Means]]:
    """The answer is that of `Dense` at a quarter of the step, on the same noise. So only the bias is tested."""
    model = q.Waveguide(12, spacing=random.uniform(1, 2), drive=_pick(random, 0, _log(random, 2, 6)))
    keywords = {"observables": ["entropy", *random.choice(["mutual_information", "decay_rate", "population"], 1)]}

    def exact(times: np.ndarray) -> Means:
        mean = q.simulate(
            model, times, method=q.Dense(step_parts=4), seed=seed, check=False, workers=1, **keywords
        ).mean
        return {str(name): values.values for name, values in mean.items()}

    return model, np.linspace(0, random.uniform(0.8, 1.5), random.integers(2, 12)), keywords, exact


def _generator(number: int) -> Random:
    return np.random.default_rng([STREAM, number])


def kind(number: int) -> str:
    return _pick(_generator(number), *_KINDS)


def problem(number: int) -> Problem:
    kind = _pick(random := _generator(number), *_KINDS)
    if kind in _ENTANGLED:
        model, times, keywords, exact = (
            _closed_chain(random) if kind == "closed chain" else _entangled_burst(random, number)
        )
        return Problem(kind, model, times, keywords | {"seed": number}, exact)
    build = partial(_beyond_two_levels if kind in _OTHER_KINDS else _long_chain, kind=kind)
    model, keywords, exact = {"few atoms": _few_atoms, "faint channels": _faint_channels}.get(kind, build)(random)
    times = np.linspace(0, _log(random, 0.1, 200), random.integers(2, 22))
    for _ in range(12):
        job = Job.of(model, times[-1:], keywords.get("method", q.MPS()), 0, ["population"], keywords["initial"])
        if job.distinct(100) * (job.cost - _START * model.n) < _SECONDS:
            break
        times = times / 2
    return Problem(kind, model, times, keywords | {"seed": number}, exact)
