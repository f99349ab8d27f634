"""Where the optional terms of a low-Mach stage meet each other and the step."""

from gpueuler.flow import Component
from gpueuler.grid.fields import CellField, PressureAcceleration, VectorField
from gpueuler.storage import declare


class StageSources(Component):
    """The sources of one stage. The step clears them, and each term adds its own in turn.

    The first contribution of each kind is only referred to, so that a single term costs no copy.
    """

    # By the last stage's pressure and force. It is kept only for the terms that need it.
    pressure_acceleration: PressureAcceleration = declare(
        when=lambda case: case.diffuses or case.reacts, restart=True
    )
    _acceleration_sum: VectorField = declare(lazy=True)
    _heating_sum: CellField = declare(lazy=True)

    acceleration: VectorField | None = None  # other than by pressure, gravity and viscosity
    includes_pressure = False  # whether that has pressure and gravity in it after all
    heating: CellField | None = None  # power per unit volume of gas
    expansion: CellField | None = None  # a source of P other than heat
    drag_factor = 1.0  # the largest 1 + tau k, for a linear drag k that a term has put into inv_c2

    # What diffusion leaves for other terms.
    viscous_acceleration: VectorField | None = None  # in the last stage, for the predictor
    viscous_velocity: VectorField | None = None  # the stage's, before its own pressure acts
    diffusive_heating: CellField | None = None  # power per unit volume of the whole cell
    # What it needs of them: the largest change of the swirl by viscosity, and the largest swirl.
    swirl_change = (0.0, 0.0)
    first_gas_expansion: CellField | None = None  # by the interdiffusion of gases, in stage 1
    last_expansion: CellField | None = None  # the source of P that the old fluxes carry

    def clear(self) -> None:
        self.acceleration = self.heating = self.diffusive_heating = self.expansion = None
        self.includes_pressure, self.drag_factor = False, 1.0

    def add_acceleration(self, acceleration: VectorField) -> None:
        """Add an acceleration. The field must keep its values until the stage ends."""
        if self.acceleration is None:
            self.acceleration = acceleration
            return
        total = self._acceleration_sum
        vectors = self.acceleration, acceleration, total
        for own, other, result in zip(*(vector.components for vector in vectors), strict=True):
            self._kernels.add_scaled(x=own, factor=1.0, y=other, result=result)
        self.acceleration = total

    def reuse_pressure_acceleration(self) -> None:
        """Let the velocity predictor take the last stage's acceleration by pressure and forces.

        Stiff viscosity or drag can balance a steep pressure. Only that same discrete acceleration
        cancels them, and any remainder would be advected at a large Courant number.
        """
        if not self.includes_pressure:
            self.add_acceleration(self.pressure_acceleration.in_cells)
            self.includes_pressure = True

    def add_heating(self, heating: CellField) -> None:
        """Add a power per unit volume. The field must keep its values until the stage ends."""
        if self.heating is not None:
            total = self._heating_sum
            self._kernels.add_scaled(x=self.heating, factor=1.0, y=heating, result=total)
            heating = self._heating_sum
        self.heating = heating
