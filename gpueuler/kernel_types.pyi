# Written by tools/write_stubs.py from kernels/. Do not edit.
# fmt: off

import ctypes
import enum

class Averaging(ctypes.Structure):
    dt: float; elapsed: float; p0: float; constant: float; reference_pressure: float; count: int; swirl: int

class Column(ctypes.Structure):
    gravity: float; first_row: int; rows: int

class Diffusive(ctypes.Structure):
    constant: float; heat_capacity: float; mixing: float; viscosity: float; conductivity: float; is_uniform: int; is_plain: int; holds_energy: int; is_cut: int; has_conductors: int; has_true_volumes: int; slides: int; is_mixture: int; is_normalised: int

class Gas(ctypes.Structure):
    gamma: float; p0: float; theta: float; mach2: float; per_mach2: float; per_gamma1: float; stored_gamma1: float; stored_per_gamma1: float

class Grid(ctypes.Structure):
    nx: int; ny: int; pitch: int; field_size: int; west: int; east: int; south: int; north: int; per_dx: float; per_dy: float; radial: int; x_metric: int; y_metric: int; motion: int; x_position: int; y_position: int

class Lines(ctypes.Structure):
    columns: int; rows: int; pieces: int; periodic: int; south_dirichlet: int; north_dirichlet: int; k: float; half_resistance: float; scale: float

class Neighbourhood(ctypes.Structure):
    count: int; own: int; field_size: int

class Preconditioning(ctypes.Structure):
    speed: float; viscosity: float; entropy_fix: float; acoustic_fix: float; slopes: float

class Recurrence(ctypes.Structure):
    newer: float; older: float; rate: float; first_rate: float

class Relaxation(ctypes.Structure):
    velocity_momentum: float; velocity_residual: float; heat_momentum: float; heat_residual: float

class RigidMotion(ctypes.Structure):
    u: float; v: float; spin: float; cos: float; sin: float; u_rate: float; v_rate: float; spin_rate: float

class Stage(ctypes.Structure):
    dt: float; rho_max: float; q_min: float; second: int

class StepCoefficients(ctypes.Structure):
    dt: float; tau: float; after_advection: float; projected: float; rhie_chow: float; relaxation: float; trend: float

class Sums(ctypes.Structure):
    count: int; terms: int; source_stride: int; target_stride: int

class AveragedField(enum.IntEnum):
    OF_RHO = 0; OF_U = 1; OF_V = 2; OF_P2 = 3; OF_RHO_U = 4; OF_RHO_V = 5; OF_E = 6; OF_TEMPERATURE = 7; OF_POTENTIAL_TEMPERATURE = 8; OF_ENTROPY = 9; OF_MACH_NUMBER = 10; OF_VORTICITY = 11; OF_DIVERGENCE = 12; OF_TRACERS = 13

class BoundaryRow(enum.IntEnum):
    KIND = 0; RHO = 1; U = 2; V = 3; LEVEL = 4; DEPARTURE = 5; IS_RIEMANN_STATE = 6; RT = 7; IS_TOTAL_PRESSURE = 8; OPEN_FRACTION = 9; GIVEN_ROWS = 10

class BoundaryType(enum.IntEnum):
    PERIODIC = 0; FREE = 1; WALL = 2; INFLOW = 3; OUTLET = 4; NEIGHBOUR = 5; OPEN = 6

class Conductor(enum.IntEnum):
    X_LINK = 0; Y_LINK = 1; WALL_LINK = 2; WALL_TEMPERATURE = 3; WALL_FLUX = 4; CAPACITY = 5

class DirichletRow(enum.IntEnum):
    FIXED_VALUES = 0; FIXED_SWIRL = 3; FIXED_WEIGHTS = 4; HEAT_FLUX = 8; HAS_GAS_BEYOND = 9; DIRICHLET_ROWS = 10

class EllipticCondition(enum.IntEnum):
    NEUMANN = 2; DIRICHLET = 4

class FactorRow(enum.IntEnum):
    PER_SIZE = 0; RESULT_WEIGHTS = 4

class FlowRow(enum.IntEnum):
    MASS_OR_HEAT = 0; MOMENTUM_X = 1; MOMENTUM_Y = 2; FLOW_ROWS = 3

class Frozen(enum.IntEnum):
    DENSITY = 0; PRESSURE = 1; TEMPERATURE = 2; VISCOSITY = 3; CONDUCTIVITY = 4; STAGE_DENSITY = 5; PER_SCALE = 6; CONSTANT_RATIO = 7; CAPACITY_RATIO = 8; ENTHALPY_RATIO = 9; MOLAR_DENSITY = 10

class GasFace(enum.IntEnum):
    FACE_MOLAR_MASS = 0; FACE_GAMMA_CHANGE = 1; GAS_FACE_ROWS = 2

class GasWork(enum.IntEnum):
    GAS_DENSITY = 0; GAS_TEMPERATURE = 1; OLD_C_P = 2; NEW_C_P = 3; OLD_CONSTANT = 4; TRUE_DENSITY = 5; GAS_HEAT = 6; GAS_WORK_ROWS = 7

class Instant(enum.IntEnum):
    NOW = 0; STEP_START = 1; FIRST_STAGE = 2; STEP_END = 3; INSTANTS = 4

class MetricRow(enum.IntEnum):
    WIDTH = 0; PER_WIDTH = 1; PER_GAP = 2; PER_SPAN = 3; AREA = 4; PER_AREA = 5; VOLUME = 6; PER_VOLUME = 7; WEIGHT = 8; RADIUS = 9; PER_RADIUS = 10; FACE_PER_RADIUS = 11; FACE_MOMENT = 12; SPREADING = 13; METRIC_ROWS = 14

class Mirror(enum.IntEnum):
    RHO_WEIGHTS = 0; Q_WEIGHTS = 4; P0_WEIGHT = 8; UU = 9; UV = 10; VV = 11; TANGENT_X = 12; TANGENT_Y = 13; BEND = 14; SLIDING = 15; FIRST_SWEEP_WEIGHT = 16; SIGN_OF_U = 17; IMAGE_X = 19; GHOST_X = 21; DEPTH = 23; IS_IRROTATIONAL = 24

class NearRow(enum.IntEnum):
    PLACE = 0; GAS_VOLUME = 1; GAS_FRACTION = 2; IS_GIVER = 3; HEIGHT = 4; REGION = 5; FIRST_NEIGHBOUR = 6; LAST_NEIGHBOUR = 7

class PeakRow(enum.IntEnum):
    LAST_OVERPRESSURE = 0; PEAK_OVERPRESSURE = 1; IMPULSE = 2; ARRIVAL_TIME = 3; PEAK_ROWS = 4

class ReferenceFrame(enum.IntEnum):
    FRAME_OF_X_SWEEP = 0; FRAME_OF_Y_SWEEP = 1; FRAME_OF_GRID = 2; FIXED_FRAME = 3

class StepRow(enum.IntEnum):
    MOMENTUM_STEPS = 0; COUPLINGS = 2; PRESSURE_STEP = 4; ENTROPY_STEP = 5; STEP_ROWS = 6

class StripRow(enum.IntEnum):
    STRIP_STATE = 0; STRIP_SHOCK = 4; STRIP_TROUBLED = 5; STRIP_GRAVITY_SIGN = 6; STRIP_NEXT = 7; STRIP_NEXT_SHOCK = 11; STRIP_FLUX = 12; STRIP_TRACER = 16; STRIP_NEXT_TRACER = 17; STRIP_TRACER_FLUX = 18

class Unknown(enum.IntEnum):
    ALONG_X = 0; ALONG_Y = 1; WARMING = 2; FIRST_FRACTION = 3

class VariantBit(enum.IntEnum):
    WITH_FORCE = 1; WITH_CUT_CELLS = 2; WITH_METRIC = 4; WITH_FLOAT32 = 8; WITH_FOURTH_ORDER = 16
