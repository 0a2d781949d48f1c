"""The list of models, to rebuild one from a file."""

from collections.abc import Callable
from typing import Any

from qsdmps import checks
from qsdmps.model import atom, cavity, complex_json, control, distributions, drive, fock, interaction, networks
from qsdmps.model.base import Model
from qsdmps.model.beam import Beam
from qsdmps.model.cloud import Cloud
from qsdmps.model.emitters import Emitters
from qsdmps.model.ensemble import Ensemble
from qsdmps.model.free_space import FreeSpace, ScalarWave
from qsdmps.model.waveguide import Waveguide

MODELS: dict[str, Callable[..., Model]] = {kind.__name__: kind for kind in (Waveguide, Emitters, FreeSpace, Ensemble)}


def from_settings(settings: dict[str, Any]) -> Model:
    """Undo `base.to_settings`."""
    values = {name: restored(name, value) for name, value in settings.items()}
    if (kind := checks.choice("model", values.pop("kind"), MODELS)) not in ("Waveguide", "Ensemble"):
        del values["n"]
    if kind == "FreeSpace" and not values.pop("polarised"):
        values["drive_direction"] = ScalarWave(values["drive_direction"])
    return MODELS[kind](**values)


def restored(name: str, value: Any) -> Any:
    """One keyword of a model."""
    if isinstance(value, dict) and "times" in value:
        return drive.from_settings(value)
    if isinstance(value, dict) and "distribution" in value:
        return distributions.from_settings(value)
    if name == "interaction":
        return interaction.from_settings(value)
    if name == "controls":
        return list(map(control.from_settings, value))
    if name == "cavities":
        return list(map(cavity.from_settings, value))
    if name == "source":
        return fock.from_settings(value)
    if name == "hamiltonian":
        return networks.Term.from_settings(value)
    if isinstance(value, dict) and "waist" in value:
        return Beam(**value)
    if isinstance(value, dict) and "widths" in value:
        return Cloud(**value)
    if name == "atom":
        return atom.from_settings(value)
    return complex_json.read(value) if isinstance(value, dict) else value
