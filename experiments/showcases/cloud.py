"""The light along the axis of a driven cloud of 400 atoms, and how far mean field can be trusted with it.

    python -m experiments.showcases.cloud

The cloud has the shape of that of Ferioli et al., arXiv:2311.13503. A small, dense one
is cheap enough for a bond.
"""

import time

import numpy as np

import qsdmps as q
from experiments import manual
from qsdmps.plot import style
from qsdmps.result.display import with_error

LARGE, SMALL = q.Cloud(400, (0.5, 0.5, 20), min_distance=0.1), q.Cloud(24, (0.12, 0.12, 5), min_distance=0.1)
RUNS = [(LARGE, 1, 64), (SMALL, 1, 256), (SMALL, 4, 64)]


def main() -> None:
    (figure, panels), rows = style.panels(2), []
    for cloud, bond, count in RUNS:
        model, start = q.FreeSpace(cloud, dipole=(1, 1j, 0), drive=5, drive_direction=(1, 0, 0)), time.process_time()
        keywords = {"method": q.MPS(bond), "trajectories": count, "seed": 1, "workers": 1, "check": False}
        light = q.steady_light(model, np.linspace(0, 4, 41), after=6, port=(0, 0, 1), **keywords)
        print(light)
        (g2 := light.g2()).draw(panel := panels[cloud is SMALL], label=f"d = {bond}")
        panel.set_title(f"{cloud.n} atoms")
        values = light.rate, [part[0] for part in g2]
        figures = (with_error(*map(float, value)) for value in values)
        rows.append([cloud.n, bond, count, *figures, f"{time.process_time() - start:.0f} s"])
    panels[1].legend(frameon=False)
    manual.save_picture(figure, "cloud.png")
    header = ["Atoms", "d", "Trajectories", "Axial rate / γ", "g²(0)", "Time on one core"]
    manual.publish("gallery/showcases.md", "cloud", manual.table(header, rows))


if __name__ == "__main__":
    main()
