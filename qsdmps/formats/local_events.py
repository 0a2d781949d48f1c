"""Up to format 3, `MPS` and `Dense` drew local channels as random events. Today these channels act by diffusion.

Both kinds of trajectory average to the same density matrix. But one seed gives them different paths, and they differ in
what is not linear in the state, such as an entropy. So old trajectories are never paired with new ones, and they merge
only in what is linear.
"""

from collections.abc import Iterable

from qsdmps import checks
from qsdmps.formats.marks import LOCAL_EVENTS
from qsdmps.formats.models import Settings

_CAUSE = "drew loss, pump, dephasing and an atom's channels as random events, where today they act by diffusion"


def were_drawn(run: Settings) -> bool:
    """Tell whether a run in one of the formats 1 to 3 has such events."""
    model = run["model"]
    has_channels = model.keys() & {"loss", "pump", "dephasing"} or model.get("atom", {}).get("channels")
    return run["method"]["name"] in ("MPS", "Dense") and bool(has_channels)


def _linear(run: Settings) -> list[str]:
    """List the observables of a run whose means are the same for both kinds of trajectory."""
    return [
        name
        for name, entry in run["observables"].items()
        if not (entry["diagnostic"] or entry["units"] == "bit" or "entry" in entry["dims"])
        and not entry["definition"].startswith("a function of the state")
        and ("fingerprint" in entry or not name.startswith(("order_", "bulk_asymmetry_")))
    ]


def _way_on(run: Settings) -> str:
    afresh = "Repeat the call with a new store folder, or without a store, to compute it afresh"
    if not (names := _linear(run)):
        return afresh
    return f"{afresh}. Or run more trajectories with another seed and observables={names}, and merge the two results"


def require_none(run: Settings, subject: str, refusal: str) -> None:
    """Refuse to compute further trajectories for a run with events. The two texts begin and end the first sentence."""
    if LOCAL_EVENTS in run:
        raise ValueError(f"{subject} is from a release that {_CAUSE}, so {refusal}. {_way_on(run)}")


def review_merge(old: Settings, shared: Iterable[str]) -> None:
    """Refuse to merge the `shared` observables of a run with events and of one without, unless all are linear."""
    names = [name for name in shared if not old["observables"][name]["diagnostic"]]
    if unfit := [name for name in names if name not in _linear(old)]:
        require_none(old, "a part of this merge", f"its {' and '.join(unfit)} cannot be mixed with today's")
    if not names:
        raise ValueError("cannot merge different runs: they have no observable in common")
    checks.warn(
        f"a part of this merge is from a release that {_CAUSE}. So the result holds only {', '.join(names)}. "
        "Use their means, and derive nothing from single trajectories, which are of two kinds"
    )
