"""Each kind of model's predictions of a trial's held-out features, in the user's units."""

from __future__ import annotations

from dataclasses import replace

from scipy.sparse import csr_matrix

from ..arrays import Array
from ..data.design import Design
from ..data.table import Messages
from ..engine.neighbours.pairs import weighted_pairs
from ..engine.neighbours.weighting import Neighbourhoods, Weighting
from ..engine.runtime.monitor import Monitor
from ..engine.runtime.ticker import Ticker
from ..estimators.autoregression.likelihood import AutoregressionEstimates, fit_autoregression
from ..estimators.gwr.kernel_fit import Predictor
from ..estimators.gwr.preparation import build_model
from ..estimators.gwr.solving.solution import settle
from ..estimators.gwr.tuning.robust import screened
from ..estimators.gwr.tuning.tune import ready_to_search, tune
from ..estimators.kriging.systems import KrigingPredictor
from ..estimators.kriging.variogram import Variogram
from ..estimators.multiscale.estimator import multiscale_predictor
from ..estimators.ordinary.global_model import fit_global
from ..exploration.sample import bandwidth_without_a_model
from ..inference.autocorrelation import by_rows, kernel_weights
from ..inference.diagnostics import in_users_units, smearing
from ..options import Options
from .trials import Trial

NEIGHBOUR_WEIGHTING = Weighting.named(Options.kernel, Options.bandwidth_type)


def by_global_model(trial: Trial, ticker: Ticker) -> Array:
    overall = fit_global(trial.training, ticker)
    eta = overall.linear_predictor(trial.x, trial.offset)[0]
    return in_users_units(trial.training.family.mean(eta), overall.diagnostics.smearing)


def by_kriging(trial: Trial, method: str, shape: str, ticker: Ticker) -> tuple[Array, Variogram]:
    kriging = KrigingPredictor.fitted(trial.training, method, shape, ticker)
    mean = kriging.at(trial.targets.positions, trial.x, ticker)[0]
    return in_users_units(mean, kriging.smearing(ticker)), kriging.variogram


def autoregression_on_neighbours(design: Design, kind: str, ticker: Ticker) -> tuple[AutoregressionEstimates, float]:
    """On the spatial regression's own default weights, whose bandwidth comes with it."""
    bandwidth = bandwidth_without_a_model(design.points, NEIGHBOUR_WEIGHTING, None, Messages())
    weights = kernel_weights(Neighbourhoods(NEIGHBOUR_WEIGHTING, design.points), bandwidth, ticker)
    return fit_autoregression(design, weights, kind, ticker), bandwidth


def by_autoregression(trial: Trial, kind: str, ticker: Ticker) -> Array:
    """A held-out feature is nobody's neighbour, and its own are all training features."""
    design = trial.training
    model, bandwidth = autoregression_on_neighbours(design, kind, ticker)
    # An observation's bandwidth counts itself.
    around = Neighbourhoods(NEIGHBOUR_WEIGHTING, design.points, trial.targets)
    targets, neighbours, weights = weighted_pairs(around, bandwidth - 1, ticker)
    towards = by_rows(csr_matrix((weights, (targets, neighbours)), (len(trial.targets), len(design))))
    return in_users_units(model.predicted(design, towards, trial.x), model.diagnostics.smearing)


def by_local_model(trial: Trial, options: Options, full_count: int, monitor: Monitor) -> Array:
    """Any search sees the training data alone."""
    options = within_reach(options, len(trial.training), full_count)
    model = build_model(trial.training, options, monitor)
    design, rule = trial.training, options.bandwidth_rule
    predictor: Predictor
    if options.multiscale:
        predictor = multiscale_predictor(model, options, monitor)
    else:
        tuned = tune(model, rule, monitor, keep_weights=True)
        model, predictor = tuned.model, settle(tuned.model, tuned.bandwidth, monitor)[0]
    around = Neighbourhoods(model.weighting, design.points, trial.targets)
    factor = None
    if design.response.logged:
        factor = smearing(design.y - predictor.at(model.neighbourhoods, design.x, monitor).eta, design.weights)
    return in_users_units(design.family.mean(predictor.at(around, trial.x, monitor).eta + trial.offset), factor)


def within_reach(options: Options, count: int, full_count: int) -> Options:
    """For a part of the data, which has fewer neighbours to give."""
    if options.bandwidth_type not in ("neighbours", "weight_sum") or count == full_count:
        return options
    most = count - (options.bandwidth_type == "weight_sum")
    return replace(
        options,
        bandwidth=options.bandwidth and min(options.bandwidth, most),
        search_min=options.search_min and min(options.search_min, most),
        bandwidths=options.bandwidths and [min(value, most) for value in options.bandwidths],
    )


def with_robust_weights(design: Design, options: Options, full_count: int, ticker: Ticker) -> Design:
    """Those of plain GWR on these observations alone, for every model to share."""
    plain = replace(options, local_linear=False, global_terms=(), global_intercept=False)
    model = build_model(screened(design, ticker), plain, ticker)
    return ready_to_search(model, within_reach(plain, len(design), full_count).bandwidth_rule, ticker).design
