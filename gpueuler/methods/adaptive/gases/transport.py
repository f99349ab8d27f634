"""Moves several gases with a sweep's mass flux. kernels/gases/transport.cu has the method."""

from gpueuler.case.model import Case
from gpueuler.errors import RunError
from gpueuler.flow import Domain, State
from gpueuler.grid.fields import CellField, DeviceArray, StateField
from gpueuler.kernel_types import GasFace
from gpueuler.methods.adaptive.terms.base import OptionalPart, Terms
from gpueuler.storage import declare

MAX_UNDERSHOOT = 0.02  # of a mass fraction; the time integration of a source leaves far less


class GasTransport(OptionalPart):
    """The gases on the faces of one sweep. They are limited before it, and advected after it."""

    compiled_only_key = "gases"
    _changes: DeviceArray = declare(count=lambda case: case.added_gases)
    faces: DeviceArray = declare(count=GasFace.GAS_FACE_ROWS)
    mismatch: CellField | None = declare(when=lambda case: case.added_gases > 1)

    @classmethod
    def is_needed(cls, case: Case) -> bool:
        return bool(case.gases)

    def __init__(self, domain: Domain, state: State, terms: Terms) -> None:
        super().__init__(domain, state, terms)
        self._kernels = self._kernels.bind(changes=self._changes, mismatch=self.mismatch)

    def limit_swept(self, axis: int, dt: float, source: StateField, fractions: DeviceArray) -> None:
        self._kernels.limit_swept_gases(
            along_y=axis,
            dt=dt,
            density=source.density,
            momentum=source.array[1 + axis],
            fractions=fractions,
            faces=self.faces,
        )

    def limit_advected(
        self,
        axis: int,
        dt: float,
        flow: CellField,
        chi: CellField,
        rho_theta: CellField,
        fractions: DeviceArray,
        mass: CellField,
    ) -> None:
        self._kernels.limit_advected_gases(
            along_y=axis,
            dt=dt,
            flow=flow,
            rho_theta=rho_theta,
            chi=chi,
            fractions=fractions,
            mass=mass,
        )

    def advect(
        self,
        axis: int,
        dt: float,
        mass: CellField,
        density: CellField,
        rho_theta: CellField | None,
        fractions: DeviceArray,
        result: DeviceArray,
    ) -> None:
        self._kernels.advect_gases(
            along_y=axis,
            dt=dt,
            mass=mass,
            density=density,
            rho_theta=rho_theta,
            directions=self.faces if rho_theta is None else mass,
            fractions=fractions,
            fluxes=None,
            result=result,
        )

    def require_positive(self, fractions: DeviceArray) -> None:
        """Raise RunError if sources have taken more of a gas than there was."""
        self._kernels.find_least_fraction(fractions=fractions)
        if (least := -self._backend.read_maxima(1)[0]) < -MAX_UNDERSHOOT:
            raise RunError(
                f"source.gases: has made a mass fraction negative, at {least:.2g}; a rate that "
                f"uses a gas must vanish with that gas"
            )
