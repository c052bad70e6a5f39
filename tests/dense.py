"""The formulas of docs/methods.md, written plainly with n × n matrices. Shares no code with the core."""

from types import SimpleNamespace

import numpy as np
from scipy.optimize import brentq, minimize_scalar, root
from scipy.special import ndtr
from scipy.stats import nbinom, rankdata

RADIUS = 6_371_008.8
KERNELS = {
    "bisquare": lambda u: np.where(u < 1, (1 - u**2) ** 2, 0),
    "gaussian": lambda u: np.exp(-(u**2) / 2),
    "exponential": lambda u: np.exp(-u),
    "tricube": lambda u: np.where(u < 1, (1 - u**3) ** 3, 0),
    "epanechnikov": lambda u: np.where(u < 1, 1 - u**2, 0),
    "uniform": lambda u: np.where(u <= 1, 1.0, 0),
    "triangular": lambda u: np.where(u < 1, 1 - u, 0),
}


def distances(targets, places, geographic=False):
    if not geographic:
        return np.hypot(*(targets[:, None] - places[None]).transpose(2, 0, 1))
    (lon0, lat0), (lon, lat) = np.radians(targets).T[:, :, None], np.radians(places).T
    haversine = np.sin((lat - lat0) / 2) ** 2 + np.cos(lat0) * np.cos(lat) * np.sin((lon - lon0) / 2) ** 2
    return 2 * RADIUS * np.arcsin(np.sqrt(haversine))


def offsets(target, places, geographic=False):
    if not geographic:
        return (places - target).T
    (lon0, lat0), (lon, lat) = np.radians(target), np.radians(places).T
    north = np.cos(lat0) * np.sin(lat) - np.sin(lat0) * np.cos(lat) * np.cos(lon - lon0)
    return RADIUS * np.cos(lat) * np.sin(lon - lon0), RADIUS * north


def weights(places, bandwidth, kernel="bisquare", kind="neighbours", geographic=False, targets=None):
    shape, rows = KERNELS[kernel], []
    for d in distances(places if targets is None else targets, places, geographic):
        b = bandwidth
        if kind == "rank":
            d = rankdata(d, method="min") - 1.0
        elif kind == "neighbours" or (kind == "weight_sum" and kernel == "uniform"):
            b = np.sort(d)[int(np.ceil(bandwidth)) - 1] or d[d > 0].min()
        elif kind == "weight_sum":
            b = brentq(lambda r, d=d: shape(d / r).sum() - bandwidth, 1e-9 * d.max(), 1e4 * d.max(), xtol=1e-13)
        rows.append(shape(d / b))
    return np.array(rows)


def density(eta):
    return np.exp(-(eta**2) / 2) / np.sqrt(2 * np.pi)


def link(family, eta):
    """The mean and the working weight, which under a canonical link is the variance. A number is a family's θ."""
    if isinstance(family, float):
        return np.exp(eta), np.exp(2 * eta) / (np.exp(eta) + np.exp(2 * eta) / family)
    if family == "probit":
        return ndtr(eta), density(eta) ** 2 / (ndtr(eta) * ndtr(-eta))
    if family == "gaussian":
        return eta, np.ones_like(eta)
    mean = np.exp(eta) if family == "poisson" else 1 / (1 + np.exp(-eta))
    return mean, mean if family == "poisson" else mean * (1 - mean)


def scores(family, y, eta):
    """The log likelihood's derivatives by η."""
    mean, working = link(family, eta)
    if isinstance(family, float):
        return (y - mean) * working / mean
    return (y - mean) * (working / density(eta) if family == "probit" else 1)


def curvatures(family, y, eta):
    """Minus the scores' derivatives."""
    if family == "probit":
        hit, miss = density(eta) / ndtr(eta), density(eta) / ndtr(-eta)
        return y * hit * (hit + eta) + (1 - y) * miss * (miss - eta)
    mean, working = link(family, eta)
    return working * (y + family) / (mean + family) if isinstance(family, float) else working


def deviances(family, y, mean):
    def term(a, b):
        return np.where(a > 0, a * np.log(np.where(a > 0, a, 1) / b), 0)

    if family == "gaussian":
        return (y - mean) ** 2
    if isinstance(family, float):
        return 2 * (term(y, mean) - term(y + family, mean + family))
    return 2 * (term(y, mean) - y + mean) if family == "poisson" else 2 * (term(y, mean) + term(1 - y, 1 - mean))


def newton(z, y, w, family, offset, beta):
    """One weighted fit from `beta`: its coefficients, and the linear predictor before the last step."""
    used = w > 0
    for _ in range(100):
        eta = np.where(used, z @ beta + offset, 0)
        weighted = z.T * w * curvatures(family, y, eta)
        step = np.linalg.solve(weighted @ z, z.T @ (w * scores(family, y, eta)))
        size = np.abs(z[used] @ step).max()
        beta = beta + (step if family == "gaussian" else step / max(1, size / 3))
        if size < 1e-11 * (1 + np.abs(y).max()):
            break
    return beta, eta


def regress(z, y, w, family="gaussian", offset=0.0):
    """One weighted fit: its coefficients, H⁻¹Z'W, and its working weights."""
    beta, eta = newton(z, y, w, family, offset, np.zeros(z.shape[1]))
    variance = link(family, eta)[1]
    weighted = z * np.sqrt(w * variance)[:, None]
    scale = np.linalg.norm(weighted, axis=0)
    return beta, np.linalg.pinv(weighted / scale) * np.sqrt(w / variance) / scale[:, None], variance


def gwr(places, x, y, w, family="gaussian", offset=None, linear=False, held=(), geographic=False, own=None):
    """`x` includes the intercept. Columns in `held` are global. `own` are the observations' weights.

    `linear` may be a mask of the gradients, of shape (east or north, column).
    """
    n, p = x.shape
    own = np.ones(n) if own is None else own
    w = w * own
    offset = np.zeros(n) if offset is None else offset
    local = [j for j in range(p) if j not in held]
    centre = np.r_[0, x[:, 1:].mean(axis=0)][list(held)]
    g, a = x[:, list(held)] - centre, np.zeros(len(held))
    chosen = np.r_[np.ones(len(local), bool), np.broadcast_to(linear, (2, p))[:, local].ravel()]
    designs = [
        np.hstack([x[:, local] * part[:, None] for part in (np.ones(n), *offsets(place, places, geographic))])[
            :, chosen
        ]
        if np.any(linear)
        else x[:, local]
        for place in places
    ]

    def local_fits(a):
        fits = [regress(z, y, row, family, offset + g @ a) for z, row in zip(designs, w)]
        return fits, np.array([z[i] @ fit[0] for i, (z, fit) in enumerate(zip(designs, fits))]) + offset + g @ a

    betas = [np.zeros(z.shape[1]) for z in designs]  # each trial of the root finder starts from the last

    def gradient(a):
        """The gradient of the local fits' log likelihood by the global coefficients."""
        fixed, rest, eta = offset + g @ a, g.copy(), np.zeros(n)
        for i, z in enumerate(designs):
            betas[i] = newton(z, y, w[i], family, fixed, betas[i])[0]
            eta[i] = z[i] @ betas[i] + fixed[i]
            bent = z.T * w[i] * curvatures(family, y, np.where(w[i] > 0, z @ betas[i] + fixed, 0))
            rest[i] -= z[i] @ np.linalg.solve(bent @ z, bent @ g)
        return rest.T @ (own * scores(family, y, eta))

    if held and family != "gaussian":
        a = root(gradient, a, tol=1e-12).x
    for _ in range(2 if held and family == "gaussian" else 1):
        fits, eta = local_fits(a)
        response = np.array([z[i] @ fit[1] for i, (z, fit) in enumerate(zip(designs, fits))])
        pulled = np.array([fit[1] * fit[2] @ g for fit in fits])
        rest = g - np.array([z[i] @ part for i, (z, part) in enumerate(zip(designs, pulled))])
        if held and family == "gaussian":
            a = np.linalg.lstsq(rest * np.sqrt(own)[:, None], (y - response @ y) * np.sqrt(own), rcond=None)[0]
    mean, variance = link(family, eta)
    to_global = np.linalg.solve(
        (rest.T * own * variance) @ rest, (rest.T * own) @ (np.eye(n) - variance[:, None] * response)
    )
    hat = variance[:, None] * (response + rest @ to_global)

    varying = [*local, *range(p, p + chosen.sum() - len(local))]
    operators, coefficients = np.zeros((n, len(varying) + len(held), n)), np.zeros((n, len(varying) + len(held)))
    operators[:, varying] = np.array([fit[1] for fit in fits]) - pulled @ to_global
    operators[:, list(held)], coefficients[:, list(held)] = to_global, a
    coefficients[:, varying] = [fit[0] for fit in fits]
    operators[:, 0] -= centre @ to_global
    coefficients[:, 0] -= centre @ a

    deviance, trace = own @ deviances(family, y, mean), np.trace(hat)
    if family == "gaussian":
        df = n - 2 * trace + own @ (hat**2 / own).sum(axis=1)
        aicc = n * np.log(2 * np.pi * deviance / n) + n * (n + trace) / (n - 2 - trace) - np.log(own).sum()
        variances = (operators**2 / own).sum(axis=2) * deviance / df
    else:
        misfit, k = (
            (negative_binomial_misfit(y, mean, family, own), trace + 1)
            if isinstance(family, float)
            else (deviance, trace)
        )
        df, aicc = n - trace, misfit + 2 * k + 2 * k * (k + 1) / (n - k - 1)
        working = np.array([variance if held else fit[2] for fit in fits])
        variances = (operators**2 * working[:, None] / own).sum(axis=2)
    return SimpleNamespace(
        coefficients=coefficients, errors=np.sqrt(variances), predicted=mean, hat=hat, operators=operators,
        deviance=deviance, df=df, aicc=aicc, designs=designs, offset=offset + g @ a,
    )  # fmt: skip


def negative_binomial_misfit(y, mean, theta, own=1.0):
    return -2 * np.sum(own * nbinom.logpmf(y, theta, theta / (theta + mean)))


def likeliest_theta(y, mean, own=1.0):
    found = minimize_scalar(
        lambda log: negative_binomial_misfit(y, mean, np.exp(log), own),
        bounds=(-5, 12),
        method="bounded",
        options={"xatol": 1e-9},
    )
    return float(np.exp(found.x))


def left_out_score(fit, y, w, family="gaussian", groups=None, own=None):
    own = np.ones(len(y)) if own is None else own
    total, groups = 0.0, np.arange(len(y)) if groups is None else groups
    for i, (z, row) in enumerate(zip(fit.designs, w)):
        beta = regress(z, y, np.where(groups == groups[i], 0, row * own), family, fit.offset)[0]
        total += own[i] * (y[i] - link(family, z[i] @ beta + fit.offset[i])[0]) ** 2
    return total


def without_groups(residual_maker, residuals, groups):
    """(Q_bb)⁻¹ e_b for each group b."""
    found = np.empty(len(residuals))
    for group in np.unique(groups):
        rows = np.flatnonzero(groups == group)
        found[rows] = np.linalg.solve(residual_maker[np.ix_(rows, rows)], residuals[rows])
    return found


def robust_errors(operators, hat, residuals, places):
    """`operators` is (location, term, observation)."""
    location = np.unique(places, axis=0, return_inverse=True)[1].ravel()
    left_out = without_groups(np.eye(len(hat)) - hat, residuals, location)
    pulls = (operators * left_out) @ np.eye(location.max() + 1)[location]
    return np.sqrt((pulls**2).sum(axis=2))


def multiscale(x, y, term_weights):
    """Backfitting's fixed point as one linear system: each term's map from y to its coefficients."""
    n, p = x.shape
    smoothers = [w * column / (w @ column**2)[:, None] for w, column in zip(term_weights, x.T)]
    system = np.block([[np.eye(n) if i == j else smoothers[i] * x[:, j] for j in range(p)] for i in range(p)])
    return np.linalg.solve(system, np.vstack(smoothers)).reshape(p, n, n)


def halved_blocks(places):
    """Each observation's block, for the block sign test."""
    distinct, location, counts = np.unique(places, axis=0, return_inverse=True, return_counts=True)

    def halves(members):
        if len(members) == 1 or counts[members].sum() <= 1.5 * len(distinct) ** (1 / 3):
            return [members]
        members = members[np.argsort(distinct[members, np.ptp(distinct[members], axis=0).argmax()], kind="stable")]
        return halves(members[: len(members) // 2]) + halves(members[len(members) // 2 :])

    block = np.empty(len(distinct), int)
    for number, members in enumerate(halves(np.arange(len(distinct)))):
        block[members] = number
    return block[location.ravel()]


def block_sign_test(places, y, local, tested, curves, signs, ridge=0.0):
    """The p value for the columns `tested`. `signs` is (draw, block)."""
    n, block = len(y), halved_blocks(places)
    per_site = n / len(np.unique(places, axis=0))
    w = weights(places, min(n, round(max(60, 25 * per_site))))
    rest = np.eye(n) - np.array([row @ regress(local, y, own)[1] for row, own in zip(local, w)])
    left = rest @ np.hstack([tested, curves])
    q = rest - left @ np.linalg.pinv(left) @ rest
    e, g, left_out = q @ y, rest @ tested, np.empty(n)
    for rows in (np.flatnonzero(block == number) for number in range(block.max() + 1)):
        own = q[np.ix_(rows, rows)]
        left_out[rows] = np.linalg.solve(own.T @ own + ridge**2 * np.eye(len(rows)), own.T @ e[rows])
    if per_site >= 2:
        drawn = sum(np.square(q @ (left_out * (block == number))).sum() for number in range(block.max() + 1))
        left_out *= min(1, np.sqrt(e @ e / drawn))
    residuals, statistics = np.column_stack([e, q @ (signs[:, block] * left_out).T]), []
    for share in (1 / 16, 1 / 4, 1):
        total = 0
        for row in weights(places, int(max(share * n, 3 * per_site))):
            scores = (g.T * row) @ residuals
            total = total + (scores * np.linalg.solve((g.T * row) @ g, scores)).sum(axis=0)
        statistics.append(np.cbrt(total))
    statistics = np.array(statistics).T
    largest = ((statistics - statistics[1:].mean(axis=0)) / statistics[1:].std(axis=0)).max(axis=1)
    return np.mean(largest >= largest[0])


def multiscale_glm(x, y, term_weights, family, offset=0.0, own=1.0):
    """Backfits the working response inside Fisher scoring. Operators act on it times the root of its weight."""
    eta = x @ regress(x, y, own * np.ones(len(y)), family, offset)[0] + offset
    for _ in range(200):
        working = link(family, eta)[1]
        roots = np.sqrt(own * working)
        operators = multiscale(x * roots[:, None], y, term_weights)
        coefficients = (operators @ (roots * (eta - offset + scores(family, y, eta) / working))).T
        step = (x * coefficients).sum(axis=1) + offset - eta
        eta = eta + step
        if np.abs(step).max() < 1e-10:
            break
    hat = np.einsum("ij,jik->ik", x * roots[:, None], operators)
    return SimpleNamespace(coefficients=coefficients, operators=operators, hat=hat, eta=eta, roots=roots)


def time_weights(times, bandwidth, kernel="bisquare", past_only=False, targets=None):
    gaps = (times if targets is None else targets)[:, None] - times
    return KERNELS[kernel](np.abs(gaps) / bandwidth) * (gaps >= 0 if past_only else 1)
