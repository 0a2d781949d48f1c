"""What is known against the trajectories of earlier revisions of the integrator. The rules read only the settings."""

from qsdmps.formats.models import Settings
from qsdmps.model import drive
from qsdmps.model.catalog import restored


def warning(run: Settings, revision: int) -> str | None:
    """Say why the trajectories of a run may be wrong if they come from that revision. See `audit.REVISION`."""
    if (fault := _fault(run["model"], run["method"], revision)) is None:
        return None
    return (
        f"{run['method']['name']} trajectories from revision {revision} of the integrator may be affected by a fault: "
        f"{fault}. To compute them afresh, repeat the run with the same seed and a new store folder"
    )


def _fault(model: Settings, method: Settings, revision: int) -> str | None:
    name, is_driven = method["name"], "drive" in model
    has_bonds = name == "MPS" and method["bond_dim"] != 1 and model["n"] > 1
    if revision < 2 and has_bonds:
        return "its MPS sweep could turn unstable on long or chiral chains, and lost entanglement under a pump"
    if revision < 2 and name == "Jumps" and is_driven:
        return "pair rates under a weak drive were inexact"
    is_delicate = model.keys() & {"drive", "loss", "pump", "dephasing"} or model.get("gamma", 1) < 1e-9
    if revision < 2 and name == "MasterEquation" and is_delicate:
        return (
            "values below about 10⁻¹⁰ (as under a weak drive) and rates below 10⁻¹² were inexact, "
            "and ordered arrays with local channels drifted in long runs"
        )
    if revision < 3 and has_bonds and method["cutoff"] and is_driven:
        return "its cutoff could drop the photon pairs of faint light"
    if revision < 3 and name in ("MPS", "Dense") and method["dt"] is None and _is_probed(model):
        return "its default step was too long for the light behind an optically thick chain"
    return None


def _is_probed(model: Settings) -> bool:
    """Tell whether a weak drive runs through a waveguide. Atoms that it saturates let too much light through."""
    if model["kind"] != "Waveguide" or "drive" not in model:
        return False
    return drive.strength(restored("drive", model["drive"])) <= model.get("gamma", 1)
