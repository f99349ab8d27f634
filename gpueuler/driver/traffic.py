"""The memory traffic of each launch in grid-sized arrays, counted by hand for the GPU model.

An array that is both read and written counts twice. A stencil's neighbours come from the caches.
"""

from collections.abc import Callable
from types import SimpleNamespace

from gpueuler.kernel_types import VariantBit

Count = Callable[[SimpleNamespace], float]  # a function of a launch's arguments


def _of_variant(a: SimpleNamespace, force: int, cut_cells: int) -> int:
    is_cut = bool(a.variant & VariantBit.WITH_CUT_CELLS)
    return force * bool(a.variant & VariantBit.WITH_FORCE) + cut_cells * is_cut


def _of_operator(a: SimpleNamespace) -> int:
    """Return the arrays of coefficients and of bodies that diffusion's stencil reads."""
    of_bodies = 3 * a.d.is_cut + 6 * a.d.has_conductors + 2 * a.d.slides + a.d.is_normalised
    return 1 + 3 * (not a.d.is_plain) + of_bodies


def _of_joints(a: SimpleNamespace, doubles: int) -> float:
    """Return the traffic of this many doubles for each piece of a column."""
    return doubles * a.lines.pieces / a.lines.rows * 8 / a.modes.dtype.itemsize


def _of_residual(a: SimpleNamespace) -> int:
    return 6 + bool(a.lead) + a.has_guess + _of_variant(a, 2, 3)


def _of_diffusion_end(a: SimpleNamespace) -> int:
    return 19 + a.d.is_cut + 3 * a.d.has_conductors + 4 * a.is_stiff


# Any other kernel is assumed to move each of its arguments once.
ARRAYS_MOVED: dict[str, float | Count] = {
    "sweep_x_then_y": 8,
    "sweep_y_then_x": 8,
    "sweep_along_x": 8,
    "sweep_along_y": 8,
    # These four are for two gases.
    "sweep_gases_along_x": 14,
    "sweep_gases_along_y": 14,
    "limit_swept_gases": 6,
    "advect_gases": 6,
    "predict_velocity": lambda a: (
        6 + 2 * (a.accelerations is not None) + 4 * (a.viscous is not None) + _of_variant(a, 0, 2)
    ),
    "predict_first": lambda a: 15 + 2 * a.has_guess + _of_variant(a, 1, 3),
    "predict_second": lambda a: (
        12 + a.has_guess + 2 * bool(a.step.rhie_chow) + _of_variant(a, 2, 3)
    ),
    "predict_fluxes": lambda a: 4 + 2 * bool(a.rhie_chow) * (1 + a.second) + _of_variant(a, 0, 2),
    "pressure_residual": _of_residual,
    "add_correction": lambda a: 2 + bool(a.factor),
    "correct_first": lambda a: (
        14 + 4 * (a.pressure_acceleration is not None) + _of_variant(a, 2, 3)
    ),
    "advect_along_x": lambda a: 9 + _of_variant(a, 0, 1),
    "advect_along_y": lambda a: 9 + _of_variant(a, 0, 1),
    "correct_second": lambda a: (
        10 + 4 * a.adds_last_term + 4 * (a.pressure_acceleration is not None) + _of_variant(a, 2, 3)
    ),
    "finish_step": lambda a: 17 + a.has_guess + _of_variant(a, 0, 1),
    "assemble_first_diffusion": lambda a: 24 + 2 * a.d.is_cut,
    "assemble_second_diffusion": lambda a: 18 + a.d.has_conductors,
    "fastest_diffusion": lambda a: 1 + 2 * (not a.d.is_plain),
    "relax_diffusion": lambda a: 9 + 3 * (a.older is not a.newer) + _of_operator(a),
    "end_diffusion_stage": _of_diffusion_end,
    "add_viscous_acceleration": 6,
    "measure_diffusion": lambda a: 12 + 3 * a.d.is_cut,
    "find_expansion": lambda a: 7 + (a.cut_cells is not None),
    "expand": 5,
    "correct_known": lambda a: 9 + 2 * (a.guess is not None),
    "learn_correction": 5,
    "predict_dual": 23.5,
    "slow_speeds": 4,
    "pressure_source": 4.5,
    "check_uniform": 2,
    "correct_and_blend": 12,
    "link_pieces": lambda a: 1 + _of_joints(a, 5),
    "solve_pieces": lambda a: 2 + _of_joints(a, 3),
    "fill_matrix": lambda a: 3 + _of_variant(a, 0, 2),
    "multiply": 5,
    "take_correction": 8,
    "to_floats": 1.5,
    "from_floats": 1.5,
    "add_scaled": 3,
    "dot_and_sum": lambda a: 1 + (a.x is not a.y),
    "coarsen_matrix": 11,
    "smooth_and_restrict": 5.25,
    "prolong_and_smooth": 6.25,
}

# The same for each launch by a library. A transform is one pass of cuFFT, and an inverse first
# clears two columns. Unless x is periodic, the cells are also reordered and the modes are twiddled.
FORWARD, INVERSE, REORDERING = (2,), (0, 2), (1.5, 1.5, 2)
# Counted in the source of CuPy's cg: its start with the copies around it, an iteration, and what
# every iteration after the first adds.
CG_START, CG_ITERATION, CG_TURN = (2, 2, 1, 1, 0, 3, 2), (2, 2, 0, 2, 3, 2, 3, 1, 0), (0, 2, 3)


def arrays_moved(kernel: str, arguments: dict[str, object]) -> float | None:
    """Return the arrays that a launch moves, or None if this kernel has not been counted."""
    count = ARRAYS_MOVED.get(kernel)
    return count(SimpleNamespace(**arguments)) if callable(count) else count
