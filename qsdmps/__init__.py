"""Collective emission into a waveguide, free space or any reservoir: quantum state diffusion on matrix product states.

    import numpy as np
    import qsdmps as q

    model = q.Waveguide(50, phases=q.Uniform(2 * np.pi))
    result = q.simulate(model, np.linspace(0, 1, 51), trajectories=1000, seed=1)

The public interface is what this module exports. Each name is imported on first use, so that the command line and
the workers start fast; `__init__.pyi` lists them.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
