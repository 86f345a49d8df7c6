"""The compiled loops of a source's likelihood. `likelihood` defines the products and the harmonics."""

import numpy as np

from ptafp.common.units import Array
from ptafp.signals.compiled import compiled, cosine_and_sine

# A sum over N even phases is exact but for the integrand's Nth harmonic, which falls quickly once N² is well above the
# curvature of its logarithm. Up to each of these curvatures, 8, 16, 32 and 64 phases give the mean to 1e-5.
_CURVATURES = 0.4, 5.0, 28.0, 120.0
_PHASES_A_ROOT = 5  # beyond them, the phases for each unit of the curvature's root
_SERIES_CURVATURE = 0.03  # below this, the first term of the Taylor series is as good
_LOST_CURVATURE = 1e14  # above this, rounding decides ln Λ, and the source is plainly ruled out
_NEGLIGIBLE = 18.0  # a term this far below the largest, in its logarithm, adds 1e-8 and is left out
_CLIMBS = 8  # steps towards a sharp peak. They need not reach it: that only lets the sum skip more.
_TABLED = 64  # phases
_ANGLES = 2 * np.pi * np.arange(_TABLED) / _TABLED
_CIRCLE = np.array([np.cos(_ANGLES), np.sin(_ANGLES), np.cos(2 * _ANGLES), np.sin(2 * _ANGLES)]).T.copy()


@compiled
def stacked_vectors(waves: Array, pulsars: int) -> Array:
    """`Likelihood.vectors`, from waves (2 or 3, sources, 1 + distances × pulsars, times + 1).

    The first term is the Earth's. Each term's C and S are rotated to a phase of zero at the last time, which
    is then dropped.
    """
    kinds, sources, terms, times = waves.shape
    distances = (terms - 1) // pulsars
    vectors = np.zeros((sources, pulsars, 1 + kinds * (1 + distances), times))
    for source in range(sources):
        for pulsar in range(pulsars):
            rows = vectors[source, pulsar]
            rows[0, 0] = 1
            for place in range(1 + distances):
                term = 1 + (place - 1) * pulsars + pulsar if place else 0
                cosines, sines, first = waves[0, source, term], waves[1, source, term], 1 + kinds * place
                size = np.sqrt(cosines[-1] ** 2 + sines[-1] ** 2)
                cosine, sine = (cosines[-1] / size, sines[-1] / size) if size > 1e-100 else (1.0, 0.0)
                new_cosines, new_sines = rows[first, 1:], rows[first + 1, 1:]
                for i in range(times - 1):
                    new_cosines[i] = cosine * cosines[i] + sine * sines[i]
                    new_sines[i] = cosine * sines[i] - sine * cosines[i]
                for i in range(times - 1 if kinds == 3 else 0):
                    rows[first + 2, 1 + i] = waves[2, source, term, i]
    return vectors


@compiled
def harmonics(amplitudes_s: Array, products: Array) -> Array:
    """`Likelihood.harmonics`, from the Earth term's amplitudes (2 or 3, sources, pulsars).

    The signal is u + a (C cos φ + S sin φ). C and S are the pulsar term's, and a² is the sum of the first two
    amplitudes squared. u is the Earth term, less any Z of the pulsar term.
    """
    kinds, sources, pulsars = amplitudes_s.shape
    found = np.empty(((products.shape[-1] - 1) // kinds - 1, sources, pulsars, 5))
    rows, weights = np.arange(1, 5), np.zeros(4)  # u is the sum of these vectors times these weights
    for place in range(len(found) * sources * pulsars):
        distance, source, pulsar = place % len(found), place // len(found) // pulsars, place // len(found) % pulsars
        g, c, s = products[source, pulsar], 1 + kinds * (1 + distance), 2 + kinds * (1 + distance)
        for i in range(kinds):
            weights[i] = amplitudes_s[i, source, pulsar]
        rows[3], weights[3] = s + 1, -weights[2]
        of_u, with_c, with_s = 0.0, g[0, c], g[0, s]  # (r − u/2 | u), (r − u | C) and (r − u | S)
        for i in range(2 * kinds - 2):
            of_u += weights[i] * g[0, rows[i]]
            with_c -= weights[i] * g[rows[i], c]
            with_s -= weights[i] * g[rows[i], s]
            for j in range(2 * kinds - 2):
                of_u -= weights[i] * weights[j] * g[rows[i], rows[j]] / 2
        amplitude_squared = weights[0] ** 2 + weights[1] ** 2
        terms = found[distance, source, pulsar]
        terms[0] = of_u - amplitude_squared * (g[c, c] + g[s, s]) / 4
        terms[1], terms[2] = np.sqrt(amplitude_squared) * with_c, np.sqrt(amplitude_squared) * with_s
        terms[3], terms[4] = amplitude_squared * (g[s, s] - g[c, c]) / 4, -amplitude_squared * g[c, s] / 2
    return found


@compiled
def _value_and_derivative(terms: Array, angle: float) -> tuple[float, float]:
    cosine, sine = cosine_and_sine(angle / (2 * np.pi))
    double_cosine, double_sine = cosine * cosine - sine * sine, 2 * sine * cosine
    value = terms[0] * cosine + terms[1] * sine + terms[2] * double_cosine + terms[3] * double_sine
    return value, terms[1] * cosine - terms[0] * sine + 2 * (terms[3] * double_cosine - terms[2] * double_sine)


@compiled
def _sharp_log_mean(terms: Array, curvature: float) -> float:
    """The same sum for a sharp peak. It skips the phases at which the value, by its derivative, cannot yet count."""
    angle, largest = 0.0, -np.inf
    for i in range(0, _TABLED, 4):
        value, _ = _value_and_derivative(terms, _ANGLES[i])
        if value > largest:
            angle, largest = _ANGLES[i], value
    for _ in range(_CLIMBS):  # each of these steps climbs
        largest, derivative = _value_and_derivative(terms, angle)
        angle += derivative / curvature
    count = int(_PHASES_A_ROOT * np.sqrt(curvature)) + 2
    step, i, total = 2 * np.pi / count, 0, 0.0
    while i < count:
        value, derivative = _value_and_derivative(terms, i * step)
        if value > largest:
            total, largest = total * np.exp(largest - value), value
        gap = largest - _NEGLIGIBLE - value
        if gap < 0:
            total += np.exp(value - largest)
            i += 1
        else:
            i += 1 + int((np.sqrt(derivative**2 + 2 * curvature * gap) - derivative) / curvature / step)
    return largest + np.log(total / count)


@compiled
def log_phase_means(coefficients: Array, beta: float) -> Array:
    """ln of the mean over φ of exp β (c₀ + c₁ cos φ + c₂ sin φ + c₃ cos 2φ + c₄ sin 2φ), for c as (rows, 5).

    Evenly spaced phases, as many as the curvature asks for, give it to 1e-5.
    """
    found, terms, values = np.empty(len(coefficients)), np.empty(4), np.empty(_TABLED)
    for row in range(len(coefficients)):
        for i in range(4):
            terms[i] = beta * coefficients[row, i + 1]
        first, second = terms[0] ** 2 + terms[1] ** 2, terms[2] ** 2 + terms[3] ** 2
        curvature = np.sqrt(first) + 4 * np.sqrt(second)  # the most that there is
        if curvature < _SERIES_CURVATURE:
            mean = (first + second) / 4
        elif curvature < _CURVATURES[3]:
            count = 8 << ((curvature >= _CURVATURES[0]) + (curvature >= _CURVATURES[1]) + (curvature >= _CURVATURES[2]))
            largest, total = -np.inf, 0.0
            for i in range(count):
                on = _CIRCLE[i * (_TABLED // count)]
                values[i] = terms[0] * on[0] + terms[1] * on[1] + terms[2] * on[2] + terms[3] * on[3]
                largest = max(largest, values[i])
            for i in range(count):
                if values[i] > largest - _NEGLIGIBLE:
                    total += np.exp(values[i] - largest)
            mean = largest + np.log(total / count)
        else:
            mean = _sharp_log_mean(terms, curvature) if curvature < _LOST_CURVATURE else -np.inf
        found[row] = beta * coefficients[row, 0] + mean
    return found
