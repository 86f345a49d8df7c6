"""The compiled loops. They share a file because Numba renews its cache only when a function's own file changes."""

import numpy as np
from numba import njit

from ptafp.common.units import Array

# All of fastmath, but for the assumption that no value is infinite or NaN.
_FAST = {"contract", "reassoc", "arcp", "nsz", "afn"}
compiled = njit(cache=True, fastmath=_FAST, error_model="numpy")
inlined = njit(inline="always", fastmath=_FAST, error_model="numpy")
_TABLED = 64  # phases
_ANGLES = 2 * np.pi * np.arange(_TABLED) / _TABLED
_CIRCLE = np.array([np.cos(_ANGLES), np.sin(_ANGLES), np.cos(2 * _ANGLES), np.sin(2 * _ANGLES)]).T.copy()
_NEGLIGIBLE = 18.0  # a term this far below the largest, in its logarithm, is left out


@compiled
def _cosine_and_sine(turns: float) -> tuple[float, float]:
    """Of 2π × turns, to 1e-13. Unlike the library's functions, this compiles to vector instructions."""
    x = (turns - np.rint(turns)) * (np.pi / 4)  # an eighth of the angle, which is then doubled three times
    s = x * x
    sine = x * (1 - s / 6 * (1 - s / 20 * (1 - s / 42 * (1 - s / 72 * (1 - s / 110)))))
    cosine = 1 - s / 2 * (1 - s / 12 * (1 - s / 30 * (1 - s / 56 * (1 - s / 90 * (1 - s / 132)))))
    for _ in range(3):
        cosine, sine = cosine * cosine - sine * sine, 2 * sine * cosine
    return cosine, sine


@compiled
def chirps(frequency_hz: Array, rate: Array, delay_s: Array, time_s: Array) -> Array:
    """(ω/ω₀)^(−1/3) times the cosine and sine of the wave's phase, as (sources, delays, 2, times).

    Each source has its `frequency_hz` and its `rate`, the inverse of its time to merger, at one epoch. `delay_s`,
    (sources, delays), is how long before that epoch the wave of time 0 left. The phase is 0 at time 0.
    """
    waves = np.empty((*delay_s.shape, 2, len(time_s)))
    for source in range(len(delay_s)):
        for term in range(delay_s.shape[1]):
            left = 1 + rate[source] * delay_s[source, term]
            size = np.sqrt(np.sqrt(np.sqrt(left)))
            own_hz, own_rate = frequency_hz[source] / size**3, rate[source] / left
            cosines, sines = waves[source, term, 0], waves[source, term, 1]
            for i in range(len(time_s)):
                y = np.sqrt(np.sqrt(np.sqrt(1 - own_rate * time_s[i])))
                # The phase goes as (1 − y⁵) / rate. Written with 1 − y⁸ = rate × time, a slow chirp loses no digits.
                five = 1 + y * (1 + y * (1 + y * (1 + y)))
                eight = (1 + y) * (1 + y * y) * (1 + y * y * y * y)
                cosine, sine = _cosine_and_sine(1.6 * own_hz * time_s[i] * five / eight)
                cosines[i], sines[i] = size * y * cosine, size * y * sine
    return waves


@compiled
def _value_and_slope(terms: Array, angle: float) -> tuple[float, float]:
    cosine, sine = _cosine_and_sine(angle / (2 * np.pi))
    double_cosine, double_sine = cosine * cosine - sine * sine, 2 * sine * cosine
    value = terms[0] * cosine + terms[1] * sine + terms[2] * double_cosine + terms[3] * double_sine
    return value, terms[1] * cosine - terms[0] * sine + 2 * (terms[3] * double_cosine - terms[2] * double_sine)


@compiled
def _sharp_log_mean(terms: Array, curvature: float) -> float:
    """The same sum for a sharp peak. It skips the phases at which the value, by its slope, cannot yet count."""
    angle, largest = 0.0, -np.inf
    for i in range(0, _TABLED, 4):
        value, _ = _value_and_slope(terms, _ANGLES[i])
        if value > largest:
            angle, largest = _ANGLES[i], value
    for _ in range(8):  # each of these steps climbs
        largest, slope = _value_and_slope(terms, angle)
        angle += slope / curvature
    count = int(5 * np.sqrt(curvature)) + 2
    step, i, total = 2 * np.pi / count, 0, 0.0
    while i < count:
        value, slope = _value_and_slope(terms, i * step)
        if value > largest:
            total, largest = total * np.exp(largest - value), value
        gap = largest - _NEGLIGIBLE - value
        if gap < 0:
            total += np.exp(value - largest)
            i += 1
        else:
            i += 1 + int((np.sqrt(slope * slope + 2 * curvature * gap) - slope) / curvature / step)
    return largest + np.log(total / count)


@compiled
def log_phase_means(harmonics: Array, beta: float) -> Array:
    """ln of the mean over φ of exp β (c₀ + c₁ cos φ + c₂ sin φ + c₃ cos 2φ + c₄ sin 2φ), for c as (rows, 5).

    Evenly spaced phases, as many as the curvature asks for, give it to 1e-6.
    """
    found, terms, values = np.empty(len(harmonics)), np.empty(4), np.empty(_TABLED)
    for row in range(len(harmonics)):
        for i in range(4):
            terms[i] = beta * harmonics[row, i + 1]
        first, second = terms[0] ** 2 + terms[1] ** 2, terms[2] ** 2 + terms[3] ** 2
        curvature = np.sqrt(first) + 4 * np.sqrt(second)  # the most that there is
        if curvature < 0.03:
            mean = (first + second) / 4
        elif curvature < 120:
            count = 8 if curvature < 0.4 else 16 if curvature < 5 else 32 if curvature < 28 else _TABLED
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
            mean = _sharp_log_mean(terms, curvature) if curvature < 1e14 else -np.inf
        found[row] = beta * harmonics[row, 0] + mean
    return found


@inlined
def _four_dots(matrix: Array, first_row: int, other_row: int, start: int, stop: int) -> tuple[float, ...]:
    """Four rows times another, over some columns. Together they run three times as fast as one by one."""
    i, j, one = np.uint64(first_row), np.uint64(other_row), np.uint64(1)  # an index without a sign needs no check
    first = second = third = fourth = 0.0
    for k in range(np.uint64(start), np.uint64(stop)):
        first += matrix[i, k] * matrix[j, k]
        second += matrix[i + one, k] * matrix[j, k]
        third += matrix[i + one + one, k] * matrix[j, k]
        fourth += matrix[i + one + one + one, k] * matrix[j, k]
    return first, second, third, fourth


@compiled
def whitened_products(basis: Array, starts: Array, deviations: Array, vectors: Array) -> tuple[Array, Array]:
    """V K⁻¹ Vᵀ and ½ ln det K, with K = I + R Φ Rᵀ, for each row of `deviations`, which is Φ^½.

    `basis` is R, (k, columns), which is zero from row i on before the column `starts[i]`. `vectors` is V, as (rows or
    1, count, k). At these sizes this takes a third of LAPACK's time. A K that is lost to rounding gives NaN.
    """
    (size, columns), count = basis.shape, vectors.shape[1]
    products, log_dets = np.zeros((len(deviations), count, count)), np.zeros(len(deviations))
    scaled, work = np.zeros((size + 3, columns)), np.zeros((size + count + 3, size))
    for row in range(len(deviations) if size else 0):
        for i in range(size):
            for j in range(columns):
                scaled[i, j] = basis[i, j] * deviations[row, j]
        for i in range(0, size, 4):
            for j in range(min(i + 4, size)):
                work[i, j], work[i + 1, j], work[i + 2, j], work[i + 3, j] = _four_dots(
                    scaled, i, j, starts[i], columns
                )
        own = vectors[row % len(vectors)]
        work[size + count :] = 0
        for i in range(count):
            for j in range(size):
                work[size + i, j] = own[i, j]
        # Cholesky's method, a column at a time. It turns the rows of V, below K, into those of V L⁻ᵀ.
        for j in range(size):
            diagonal = np.sqrt(1 + work[j, j] - _four_dots(work, j, j, 0, j)[0])
            log_dets[row] += np.log(diagonal)
            for i in range(j + 1, size + count, 4):
                done = _four_dots(work, i, j, 0, j)
                for ahead in range(4):
                    work[i + ahead, j] = (work[i + ahead, j] - done[ahead]) / diagonal
        products[row] = work[size : size + count] @ work[size : size + count].T
    return products, log_dets
