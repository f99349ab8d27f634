"""Finely resolved answers to the benchmark problems, by methods that share nothing with the solver.

Each takes a minute or so, once, and is then kept in figures/.
"""

import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np

GAMMA = 1.4
KEPT_IN = Path("figures")


def _kept(compute: Callable[[], np.ndarray]) -> Callable[[], np.ndarray]:
    @functools.cache
    def load() -> np.ndarray:
        path = KEPT_IN / f"{compute.__name__}.npy"
        if not path.exists():
            KEPT_IN.mkdir(exist_ok=True)
            np.save(path, compute())
        return np.load(path)

    return load


def _conserved_and_flux(state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rho, u, p = state
    momentum = rho * u
    energy = p / (GAMMA - 1) + 0.5 * momentum * u
    return np.array([rho, momentum, energy]), np.array(
        [momentum, momentum * u + p, u * (energy + p)]
    )


def _hll(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    c_left, c_right = (np.sqrt(GAMMA * state[2] / state[0]) for state in (left, right))
    slow = np.minimum(np.minimum(left[1] - c_left, right[1] - c_right), 0)
    fast = np.maximum(np.maximum(left[1] + c_left, right[1] + c_right), 0)
    (a, flux_a), (b, flux_b) = _conserved_and_flux(left), _conserved_and_flux(right)
    return (fast * flux_a - slow * flux_b + slow * fast * (b - a)) / (fast - slow)


def muscl_hancock(state: np.ndarray, faces: np.ndarray, end: float, radial: bool) -> np.ndarray:
    """Return the density at `end`, by van Leer's scheme with the monotonised central limiter.

    `state` is (rho, u, p) between `faces`. The ends are free, so the gas on an axis must stay at
    rest.
    """
    dx, time = faces[1] - faces[0], 0.0
    areas = faces if radial else np.ones_like(faces)
    volumes, widening = 0.5 * (areas[1:] + areas[:-1]) * dx, np.diff(areas)
    conserved = _conserved_and_flux(state)[0]
    while time < end:
        rho, u, p = state
        dt = min(0.8 * dx / (np.abs(u) + np.sqrt(GAMMA * p / rho)).max(), end - time)
        dt = dt if time else 0.2 * dt
        steps = np.diff(state, prepend=state[:, :1], append=state[:, -1:])
        back, ahead = 2 * steps[:, :-1], 2 * steps[:, 1:]
        low, high = np.minimum(np.maximum(back, ahead), 0), np.maximum(np.minimum(back, ahead), 0)
        slopes = np.clip(0.25 * (back + ahead), low, high)
        expansion = slopes[1] / dx + u * widening / volumes
        rates = u / dx * slopes + [rho * expansion, slopes[2] / (dx * rho), GAMMA * p * expansion]
        middle = state - 0.5 * dt * rates
        left = np.hstack([middle[:, :1], middle + 0.5 * slopes])
        right = np.hstack([middle - 0.5 * slopes, middle[:, -1:]])
        conserved -= dt / volumes * np.diff(areas * _hll(left, right))
        conserved[1] += dt / volumes * widening * middle[2]
        u = conserved[1] / conserved[0]
        state = np.array([conserved[0], u, (GAMMA - 1) * (conserved[2] - 0.5 * conserved[1] * u)])
        time += dt
    return state[0]


@_kept
def radial_explosion() -> np.ndarray:
    """Radii, and the density at them."""
    faces = np.linspace(0, 1, 20001)
    radii = 0.5 * (faces[1:] + faces[:-1])
    state = np.where(radii < 0.4, [[1.0], [0.0], [1.0]], [[0.125], [0.0], [0.1]])
    return np.array([radii, muscl_hancock(state, faces, 0.25, radial=True)])


@_kept
def shu_osher_profile() -> np.ndarray:
    faces = np.linspace(-5, 5, 25601)
    x = 0.5 * (faces[1:] + faces[:-1])
    ahead = np.array([1 + 0.2 * np.sin(5 * x), 0 * x, 1 + 0 * x], float)
    state = np.where(x < -4, np.array([[3.857143], [2.629369], [10.33333]]), ahead)
    return muscl_hancock(state, faces, 1.8, radial=False)


@_kept
def shear_layer_velocity() -> np.ndarray:
    """u at the points n / 512, by a Fourier method for the vorticity and the classical RK4."""
    count, steps, end = 512, 500, 0.8
    x = np.arange(count) / count
    kx, ky = np.fft.rfftfreq(count, 1 / count), np.fft.fftfreq(count, 1 / count)[:, None]
    resolved = (np.abs(kx) < count / 3) & (np.abs(ky) < count / 3)
    d_dx, d_dy = 2j * np.pi * kx, 2j * np.pi * ky
    to_stream = 1 / np.maximum(4 * np.pi**2 * (kx**2 + ky**2), 1)

    def rate(vorticity: np.ndarray) -> np.ndarray:
        u, v = (np.fft.irfft2(d * to_stream * vorticity) for d in (d_dy, -d_dx))
        along_x, along_y = (np.fft.irfft2(d * vorticity) for d in (d_dx, d_dy))
        return resolved * -np.fft.rfft2(u * along_x + v * along_y)

    u, v = np.broadcast_arrays(
        np.tanh(30 * (0.25 - np.abs(x[:, None] - 0.5))), 0.05 * np.sin(2 * np.pi * x)
    )
    vorticity, dt = resolved * (d_dx * np.fft.rfft2(v) - d_dy * np.fft.rfft2(u)), end / steps
    for _ in range(steps):
        rates = [rate(vorticity)]
        for share in (0.5, 0.5, 1):
            rates.append(rate(vorticity + share * dt * rates[-1]))
        vorticity = vorticity + dt / 6 * (rates[0] + 2 * (rates[1] + rates[2]) + rates[3])
    return np.fft.irfft2(d_dy * to_stream * vorticity)
