"""The exact solution of the Riemann problem for an ideal gas (Toro, chapter 4)."""

import numpy as np
from scipy.optimize import brentq

# Toro's tests: the left and right (rho, u, p), and the end time.
TORO_TESTS = {
    "Sod": ((1, 0, 1), (0.125, 0, 0.1), 0.25),
    "two rarefactions": ((1, -2, 0.4), (1, 2, 0.4), 0.15),
    "left blast": ((1, 0, 1000), (1, 0, 0.01), 0.012),
    "right blast": ((1, 0, 0.01), (1, 0, 100), 0.035),
    "colliding shocks": ((5.99924, 19.5975, 460.894), (5.99242, -6.19633, 46.0950), 0.035),
}


def _velocity_change(p, state, gamma):
    rho, _, ahead = state
    if p > ahead:
        return (p - ahead) * np.sqrt(2 / (rho * ((gamma + 1) * p + (gamma - 1) * ahead)))
    c = np.sqrt(gamma * ahead / rho)
    return 2 * c / (gamma - 1) * ((p / ahead) ** ((gamma - 1) / (2 * gamma)) - 1)


def _left_wave(state, p_star, u_star, speed, gamma):
    rho, u, p = state
    c, ratio = np.sqrt(gamma * p / rho), p_star / p
    if ratio > 1:
        mu = (gamma - 1) / (gamma + 1)
        shock = u - c * np.sqrt(((gamma + 1) * ratio + gamma - 1) / (2 * gamma))
        behind = [[rho * (ratio + mu) / (mu * ratio + 1)], [u_star], [p_star]]
        return np.where(speed < shock, np.array(state)[:, None], behind)
    in_fan = np.clip(speed, u - c, u_star - c * ratio ** ((gamma - 1) / (2 * gamma)))
    sound = (2 * c + (gamma - 1) * (u - in_fan)) / (gamma + 1)
    rarity = (sound / c) ** (2 / (gamma - 1))
    return np.array([rho * rarity, in_fan + sound, p * rarity**gamma])


def exact_riemann(left, right, speed, gamma=1.4):
    """(rho, u, p) at x / t = `speed`."""

    def mismatch(p):
        return sum(_velocity_change(p, side, gamma) for side in (left, right)) + right[1] - left[1]

    p_star = brentq(mismatch, 1e-20, 1e8, xtol=1e-20, maxiter=500)
    u_star = left[1] - _velocity_change(p_star, left, gamma)
    mirrored = _left_wave((right[0], -right[1], right[2]), p_star, -u_star, -speed, gamma)
    return np.where(
        speed < u_star, _left_wave(left, p_star, u_star, speed, gamma), mirrored * [[1], [-1], [1]]
    )
