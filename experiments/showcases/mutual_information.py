"""The mutual information of 10 to 50 disordered atoms to 5 %, at the peak of the burst and at γt = 1.

    python -m experiments.showcases.mutual_information

It resumes from the folder `stores`.
"""

import numpy as np

import qsdmps as q
from experiments import manual
from qsdmps.result.display import with_error
from qsdmps.studies.solution import Solution

_SIZES, _NAME = [10, 20, 30, 40, 50], "mutual_information"


def _row(solution: Solution) -> list[object]:
    values = (solution.at(time).pick(_NAME) for time in ("peak", 1))
    return [solution.model.n, *(with_error(float(value.mean), float(value.error)) for value in values)]


if __name__ == "__main__":
    sizes = q.scan(
        q.Waveguide(10, phases=q.Uniform(2 * np.pi)),
        np.linspace(0, 1, 51),
        over={"n": _SIZES},
        tolerance=0.05,
        observables=["decay_rate", _NAME],
        seed=1,
        store=manual.STORES / "mutual-information",
    )
    print(sizes)
    manual.save_picture(sizes.plot(_NAME, at=["peak", 1]), "mutual_information.png")
    rows = [_row(sizes.result(n=n)) for n in _SIZES]
    manual.publish(
        "gallery/showcases.md", "mutual information", manual.table(["n", "At the peak, bit", "At γt = 1, bit"], rows)
    )
