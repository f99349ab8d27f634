"""The wall boundary condition. A body's wall takes the same keys."""

import numpy as np

from gpueuler.boundaries.condition import Condition


class Wall(Condition):
    """An impermeable boundary.

    A no-slip wall also fixes the tangential velocity. Any wall may fix the temperature or the heat
    flux.
    """

    lets_a_stream_pass = False

    def dirichlet(self, time: float) -> dict[str, np.ndarray | float]:
        normal = "uv"[self.place.axis]
        at_rest = dict.fromkeys(("u", "v", "swirl") if self.boundary.no_slip else normal, 0.0)
        names = (name for name in self.values if name != "heat_flux")
        return at_rest | {name: self.value(name, time) for name in names}

    def heat_flux(self, time: float) -> np.ndarray | float:
        return self.value("heat_flux", time) if "heat_flux" in self.values else 0.0
