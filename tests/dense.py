"""The statistics from whole covariance matrices. Nothing here uses ptafp's own numerics."""

import decimal

import numpy as np
from scipy import linalg

YEAR = 365.25 * 86400


def interval(pulsars):
    toas = np.concatenate([p.toas_s for p in pulsars])
    return toas.min(), np.ptp(toas)


def waves(time, frequencies):
    return np.column_stack([wave(2 * np.pi * f * time) for f in frequencies for wave in (np.sin, np.cos)])


def red_factor(time, values, prefix, components, span, lowest=1):
    """F Φ^½ of a power law."""
    f = np.arange(lowest, components + 1) / span
    gamma, amplitude = values[f"{prefix}_gamma"], 10 ** values[f"{prefix}_log10_A"]
    density = amplitude**2 / (12 * np.pi**2) * (1 / YEAR) ** (gamma - 3) * f**-gamma
    return waves(time, f) * np.repeat(np.sqrt(density / span), 2)


def white_covariance(pulsar, values):
    backends, covariance = pulsar.backends.texts(), np.zeros((len(pulsar.toas_s),) * 2)
    for backend in set(backends):
        key, mine = f"{pulsar.name}_{backend}", backends == backend
        t2, tn, ecorr = (
            10 ** (2 * values.get(f"{key}_log10_{name}", -np.inf)) for name in ("t2equad", "tnequad", "ecorr")
        )
        covariance += np.diag(mine * (values[f"{key}_efac"] ** 2 * (pulsar.errors_s**2 + t2) + tn))
        together = np.outer(mine, mine) & (np.abs(pulsar.toas_s[:, None] - pulsar.toas_s) < 1)
        covariance += ecorr * together * (together.sum(axis=1) > 1)
    return covariance


def red_factors(pulsar, pulsars, values, model):
    origin, span = interval(pulsars)
    parts = [(f"{pulsar.name}_red_noise", model.red_components), ("gw", model.common_components)]
    factors = [red_factor(pulsar.toas_s - origin, values, prefix, count, span) for prefix, count in parts if count]
    return np.column_stack([np.zeros(len(pulsar.toas_s)), *factors])


def covariance(pulsar, pulsars, values, model):
    factor = red_factors(pulsar, pulsars, values, model)
    return white_covariance(pulsar, values) + factor @ factor.T


def complement(design):
    lengths = np.linalg.norm(design, axis=0)
    return linalg.null_space((design[:, lengths > 0] / lengths[lengths > 0]).T)


def precision(matrix, design):
    """The inverse covariance with the timing model marginalised."""
    g = complement(design)
    return g @ np.linalg.solve(g.T @ matrix @ g, g.T)


def precisions(pulsars, values, model):
    return [precision(covariance(p, pulsars, values, model), p.design_matrix.toarray()) for p in pulsars]


def log_likelihood(pulsar, matrix):
    g = complement(pulsar.design_matrix.toarray())
    projected, residuals = g.T @ matrix @ g, g.T @ pulsar.residuals_s
    return -0.5 * (residuals @ np.linalg.solve(projected, residuals) + np.linalg.slogdet(projected)[1])


def maximised(filters, inverse, residuals):
    """Twice the log likelihood ratio, maximised over the filters' amplitudes."""
    projection = filters.T @ inverse @ residuals
    return projection @ np.linalg.solve(filters.T @ inverse @ filters, projection)


def shares(pulsars, values, model, frequencies):
    origin, _ = interval(pulsars)
    return np.array(
        [
            [maximised(waves(p.toas_s - origin, [f]), inverse, p.residuals_s) for f in frequencies]
            for p, inverse in zip(pulsars, precisions(pulsars, values, model), strict=True)
        ]
    )


def _exactly_whitened(pulsar, pulsars, values, model, vectors):
    """L⁻¹ vectors and ln det L in decimals, with the timing model as a process of nearly infinite variance."""
    to_decimal = np.vectorize(decimal.Decimal, otypes=[object])
    design = pulsar.design_matrix.toarray()
    factor = to_decimal(np.column_stack([red_factors(pulsar, pulsars, values, model), 1e15 * design]))
    matrix = to_decimal(white_covariance(pulsar, values)) + factor @ factor.T
    vectors, log_det = to_decimal(vectors), 0
    for i in range(len(matrix)):  # Cholesky and forward substitution in one
        pivot = matrix[i, i].sqrt()
        column, vectors[i] = matrix[i + 1 :, i] / pivot, vectors[i] / pivot
        matrix[i + 1 :, i + 1 :] -= np.outer(column, column)
        vectors[i + 1 :] -= np.outer(column, vectors[i])
        log_det += pivot.ln()
    return vectors, log_det


def exact_shares(pulsar, pulsars, values, model, frequencies):
    """`shares` to 90 digits."""
    vectors = np.column_stack([waves(pulsar.toas_s - interval(pulsars)[0], frequencies), pulsar.residuals_s])
    with decimal.localcontext(prec=90):
        vectors, _ = _exactly_whitened(pulsar, pulsars, values, model, vectors)
        s, c, r = vectors[:, 0:-1:2], vectors[:, 1:-1:2], vectors[:, -1:]
        ss, sc, cc, sr, cr = ((a * b).sum(axis=0) for a, b in ((s, s), (s, c), (c, c), (s, r), (c, r)))
        return ((sr * sr * cc - 2 * sr * cr * sc + cr * cr * ss) / (ss * cc - sc * sc)).astype(float)


def exact_log_likelihood(pulsar, pulsars, values, model):
    """`log_likelihood` to 90 digits, but for a constant."""
    with decimal.localcontext(prec=90):
        whitened, log_det = _exactly_whitened(pulsar, pulsars, values, model, pulsar.residuals_s[:, None])
        return float(-(whitened * whitened).sum() / 2 - log_det)


def hellings_downs(first, second):
    if first is second:
        return 1.0
    x = (1 - first.position @ second.position) / 2
    return 0.5 + x * (1.5 * np.log(x) - 0.25)


def cross_covariance(pulsars, values, components):
    """Hellings-Downs blocks between different pulsars."""
    origin, span = interval(pulsars)
    factors = [red_factor(p.toas_s - origin, values, "gw", components, span) for p in pulsars]
    pairs = list(zip(pulsars, factors, strict=True))
    return np.block([[(a is not b) * hellings_downs(a, b) * fa @ fb.T for b, fb in pairs] for a, fa in pairs])


def antenna_patterns(position, theta, phi):
    m = np.array([-np.sin(phi), np.cos(phi), 0])
    n = np.array([-np.cos(theta) * np.cos(phi), -np.cos(theta) * np.sin(phi), np.sin(theta)])
    omega = -np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    below = 1 + omega @ position
    return ((m @ position) ** 2 - (n @ position) ** 2) / 2 / below, (m @ position) * (n @ position) / below
