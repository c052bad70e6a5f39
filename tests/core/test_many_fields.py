"""The priors of a smooth model with many fields."""

import numpy as np
import pytest

from benchmarks.many_fields import wide_world
from gwr_plugin.core import Monitor, Options, fit, predict
from gwr_plugin.core.estimators.catalogue import estimator_for
from gwr_plugin.core.estimators.ordinary.global_model import fit_global
from gwr_plugin.core.estimators.smooth.fitting import nugget_covariates
from gwr_plugin.core.estimators.smooth.many_fields import nugget_slope_deviations, prior_absence
from gwr_plugin.core.estimators.smooth.terms.curve import Curve


def design_of(name):
    return estimator_for(Options(estimator="smooth")).design(wide_world(name, 0).data, Monitor())


def deviations(design):
    return nugget_slope_deviations(design, fit_global(design, Monitor()), nugget_covariates(design, design.x)[:, 1:])


def test_sixteen_fields_have_the_usual_priors():
    design = design_of("unequal@16")
    assert deviations(design).tolist() == [0.3] * 16
    assert prior_absence(Curve.of(design, design.fields[0]), design) == 0.3


def test_among_many_fields_only_the_one_that_the_errors_grow_with_keeps_its_freedom():
    found = deviations(design_of("unequal@64"))
    assert found[1] > 0.29
    assert np.median(found) < 0.06


def test_many_fields_do_not_fit_the_noise():
    """The errors' standard deviation is 1. Under the usual priors it came out below 0.7."""
    world = wide_world("plain@80", 0)
    fitted = fit(world.data, Options(estimator="smooth", test_variation=False))
    found = predict(fitted, world.targets)
    assert fitted.posterior.error_sd == pytest.approx(1, abs=0.12)
    assert found.forecast.holds(found.observed).mean() == pytest.approx(0.95, abs=0.025)
