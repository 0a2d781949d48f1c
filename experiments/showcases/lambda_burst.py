"""The burst, the branching and the entropy of 50 disordered Λ atoms by `solve`, beside mean field.

    python -m experiments.showcases.lambda_burst

It resumes from the folder `stores`.
"""

import numpy as np

import qsdmps as q
from experiments import manual
from qsdmps.plot import style
from qsdmps.result.display import with_error

MODEL = q.Waveguide(50, phases=q.Uniform(2 * np.pi), atom=q.atoms.lambda_system((2, 1)))
TIMES, NAMES = np.linspace(0, 0.2, 21), ["decay_rate", "level_population", "entropy"]
_STORE = manual.STORES / "lambda-burst"


def _curves(mean: object, error: object) -> dict[str, q.Estimate]:
    whole = q.Estimate(mean, error)
    shares = {f"Share in {level}": whole.pick("level_population", level=level) for level in "gs"}
    return {"Decay rate / γ": whole.pick("decay_rate"), **shares, "Entropy / bit": whole.pick("entropy")}


def main() -> None:
    keywords = {"observables": NAMES, "seed": 1, "workers": 1}
    solution = q.solve(MODEL, TIMES, tolerance=0.05, store=_STORE / "solve", **keywords)
    plain = q.simulate(MODEL, TIMES, method=q.QSDMF(), trajectories=4000, store=_STORE / "mean-field", **keywords)
    print(solution, plain, sep="\n")
    found = {"`solve`": _curves(solution.mean, solution.error), "Mean field": _curves(plain.mean, 2 * plain.stderr)}
    figure, panels = style.panels(4)
    for place, (label, curves) in enumerate(found.items()):
        for panel, (name, curve) in zip(panels, curves.items(), strict=True):
            curve.draw(panel, label=label.strip("`"), linestyle=("-", "--")[place])
            panel.set_ylabel(name)
    panels[0].legend(frameon=False)
    manual.save_picture(figure, "lambda-burst.png")
    top = TIMES[solution.mean["decay_rate"].values.argmax()]
    places = [("Decay rate / γ", top), *((name, TIMES[-1]) for name in found["Mean field"])]
    rows = [
        [name, f"{time:g}", *(with_error(*map(float, own[name].pick(time=time))) for own in found.values())]
        for name, time in places
    ]
    manual.publish("gallery/showcases.md", "lambda", manual.table(["", "γt", *found], rows))


if __name__ == "__main__":
    main()
