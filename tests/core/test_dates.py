"""Dates as explanatory fields, and advice that does not lead to another refusal."""

from datetime import date, datetime, timedelta

import numpy as np
import pytest
from samples import close, simulate

from gwr_plugin.core import Dataset, GwrError, Options, fit, predict

SAMPLE = simulate()
DAYS = np.random.default_rng(0).permutation(120) * 3
MOMENTS = [datetime(2014, 5, 2) + timedelta(int(days)) for days in DAYS]
WRITTEN = [moment.strftime("%Y-%m-%d") for moment in MOMENTS]


def fitted(values, y=SAMPLE.y, categorical=None, **options):
    data = Dataset.from_arrays(SAMPLE.places, y, {"sold": values}, categorical=categorical)
    return fit(data, Options(bandwidth=100, test_variation=False, **options))


def refusal(*arguments, **options):
    with pytest.raises(GwrError) as caught:
        fitted(*arguments, **options)
    return str(caught.value)


@pytest.mark.parametrize(
    "form",
    ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%dT000000", "%Y-%m-%dT00:00:00.000Z", "%Y-%m-%d 02:00+02:00", "%d.%m.%Y", "%d/%m/%Y",
     "%m/%d/%Y 12:00:00 AM", "%d %b %Y", "%B %d, %Y"],
)  # fmt: skip
def test_dates_count_as_days(form):
    result = fitted([moment.strftime(form) for moment in MOMENTS])
    close(result.coefficients, fitted(DAYS).coefficients)
    assert "The dates in 'sold' count as days since 2014-05-02." in result.messages.notes


@pytest.mark.parametrize("values", [MOMENTS, [own.date() for own in MOMENTS], np.array(MOMENTS, "datetime64[ns]")])
def test_pythons_own_dates(values):
    close(fitted(values).coefficients, fitted(DAYS).coefficients)


def test_targets_count_from_the_models_date():
    def at(model, values):
        return predict(model, Dataset.from_arrays(SAMPLE.places[:2], explanatory={"sold": values})).predicted

    close(at(fitted(WRITTEN), [date(2014, 6, 1), None]), at(fitted(DAYS), [30, np.nan]))
    with pytest.raises(GwrError, match="numbers here, but dates in the model"):
        at(fitted(WRITTEN), [30, 31])
    with pytest.raises(GwrError, match="dates, where numbers are needed"):
        at(fitted(DAYS), WRITTEN[:2])


def test_dates_that_are_refused():
    assert "'2014-02-30' at row 0" in refusal(["2014-02-30", *WRITTEN[1:]])
    assert "either the day or the month" in refusal([f"{1 + row % 12}/{1 + row % 7}/2014" for row in range(120)])
    assert "dates have no logarithm" in refusal(WRITTEN, log_fields=["sold"])
    assert "dates, where numbers are needed" in refusal(DAYS, y=WRITTEN)


def test_each_remedy_is_one_that_works():
    few, many = ([f"kind {row % count}" for row in range(120)] for count in (3, 60))
    assert "categories, choose it as a categorical field" in refusal(few)
    assert "merge its 60 levels into 50 or fewer" in refusal(many)
    assert "explanatory" in refusal(DAYS, categorical={"when": WRITTEN})
    assert "explanatory" not in refusal(DAYS, categorical={"kind": many})
    assert "CATEGORICAL" not in refusal(DAYS, y=few)
    assert "Logistic GWR" in refusal(DAYS, y=["sick", "well"] * 60)
    assert "another family" not in refusal(DAYS, y=few, family="logistic")
