"""Calls that make several runs and answer one question from them.

A study's store has a `run.json` with its kind and plan, and one store for each name in `settings["runs"]`. A study that
has grown has files `plan-<k>.json`, and the highest k holds its plan. A process adds points by creating the file with
the next k. If another process was quicker, it starts again from that one's plan.

In a solution's plan:
    thinned: The `count` of trajectories from which a run chooses, and the missed `weight` that makes its chance 1.
    extrapolates: Whether its mean goes beyond the top rung of the bond.

In a scan's plan:
    over: The labels of each keyword's values. The points are all their combinations, and the last changes fastest.
    names: For each point, the name with which its folders start, or `null` if the store lacks that point.
    bond_dims, points: For each point of a multilevel scan, its levels, and its target and costs.
    solutions: In a saved scan with a tolerance, the plan of each point's solution. In a store, that solution is the
        folder `solution` within its point's.
"""
