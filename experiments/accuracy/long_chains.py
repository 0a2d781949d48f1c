"""Long chains of other atoms, in a bath and under homodyne detection, beside their twins at the default step.

    python -m experiments.accuracy.long_chains

It resumes from the folder `stores`.
"""

import numpy as np

import qsdmps as q
from experiments import manual
from qsdmps.result.display import with_error

_TWINS, _NAMES = 32, ["decay_rate", "population"]
_DISORDERED, _LAMBDA = q.Waveguide(100, phases=q.Uniform(2 * np.pi)), q.atoms.lambda_system((2, 1))
CASES = {
    "100 Λ atoms, Θ = 2π": (_DISORDERED.replace(atom=_LAMBDA), 0.08, None),
    "100 Λ atoms, χ = 1": (q.Waveguide(100, chirality=1, atom=_LAMBDA), 0.06, None),
    "100 atoms, Θ = 2π, N = 0.5, M = 0.8": (_DISORDERED.replace(bath_photons=0.5, bath_pairs=0.8), 0.1, None),
    "50 atoms, Θ = 2π, homodyne": (_DISORDERED.replace(n=50), 0.3, q.Homodyne()),
}


def _row(place: int, name: str) -> list[str]:
    model, end, detection = CASES[name]
    keywords = {"observables": _NAMES, "trajectories": _TWINS, "check": _TWINS, "seed": 1, "workers": 1}
    method, store = q.MPS(8, precision="single", detection=detection), manual.STORES / "long-chains" / str(place)
    result = q.simulate(model, np.linspace(0, end, 11), method=method, store=store, **keywords)
    print(result, flush=True)
    cells = []
    for observable in _NAMES:
        bias, error = result.bias.pick(observable).scaled(100 / float(result.mean[observable].max()))
        worst = abs(bias.values).argmax()
        cells.append(with_error(float(bias[worst]), float(error[worst])))
    return [name, f"{end:g}", *cells]


if __name__ == "__main__":
    rows = [_row(*entry) for entry in enumerate(CASES)]
    manual.publish(
        manual.CALIBRATIONS, "long chains", manual.table(["Case", "To γt", "Decay rate, %", "Population, %"], rows)
    )
