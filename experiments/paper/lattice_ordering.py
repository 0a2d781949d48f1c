"""Spin order in regular lattices.

Here n = 400 atoms have no disorder, and neighbours are π/3 apart (left) or π/2 apart (right). The dipoles are taken at
the peak of the burst, from 1000 trajectories of QSDMF. (a, b) The joint distribution of the distance Δξ, modulo 2π, and
the angle Δφ over all pairs of atoms, on a logarithmic scale of colours. A lattice has only a few distances, hence the
stripes. (c, d) The distribution of Δφ for first, second and third neighbours, on a logarithmic axis that leaves out
densities below 0.002. It peaks near Δφ = ±Δξ. Atoms that are π apart have almost exactly opposite dipoles, so nearly
all of those pairs fall into the first and the last of the 61 bins, whose heights the markers at the top give. In (d),
the curves for π/2 and 3π/2 cover each other. This is Fig. 16 of the paper.
"""

from experiments.paper import marks, runs, style
from experiments.paper.lab import PI, Lab, angle
from experiments.paper.tables import Table

SPACINGS, NEIGHBOURS = (PI / 3, PI / 2), (1, 2, 3)
_DISTANCES = ["π/3", "2π/3", "π", "π/2", "3π/2"]  # each has one colour in both panels


def compute(lab: Lab) -> None:
    for spacing in SPACINGS:
        ordering = runs.ordering(lab, spacing=spacing)
        lab.record_curve(ordering.joint(bins=31), f"spacing {angle(spacing)}")
        for sites in NEIGHBOURS:
            lab.record_curve(ordering.phase_difference(sites * spacing), f"Δξ = {sites} × {angle(spacing)}")


def draw(table: Table) -> None:
    (maps, lines), curves = style.panels(2, 2, 3.1), table.curves("probability_density", "delta_phi", delta_xi="")
    marks.angle_maps(maps, table.densities("delta_xi", "delta_phi"))
    for panel, spacing in zip(lines, SPACINGS, strict=True):
        for sites in NEIGHBOURS:
            curve, distance = curves[f"Δξ = {sites} × {angle(spacing)}"], angle(sites * spacing)
            marks.peaked_band(panel, curve, f"Δξ = {distance}", **style.look(_DISTANCES.index(distance)))
        style.describe(panel, "delta_phi", "density", f"spacing {angle(spacing)}")
        style.log_density(panel)
        panel.set(box_aspect=0.8)
        style.legend(panel)
