"""Space-time GWR through the algorithms."""

import numpy as np
import pytest
from harness import Log, bands, columns, make_layer, model_on, run, run_and_load, sample_fields
from qgis.core import (
    QgsDateTimeRange,
    QgsFeatureRequest,
    QgsField,
    QgsProcessingException,
    QgsVectorLayer,
    QgsVectorLayerTemporalContext,
)
from qgis.PyQt.QtCore import QDate, QDateTime, QTime, QVariant
from samples import close, simulate

from gwr_plugin.gui.next_steps import NextSteps
from gwr_plugin.layers.styling.record_variable import record_text
from gwr_plugin.report.records.record import Record

YEARS = 2011 + np.arange(150) % 5


@pytest.fixture
def layer():
    sample = simulate(150)
    sample.y += (YEARS - 2013) * sample.x[:, 1] / 2
    days = (np.array([f"{year}-06-15" for year in YEARS], "datetime64[D]") - np.datetime64("2011-01-01")).astype(int)
    layer = make_layer(
        sample.places,
        {**sample_fields(sample), "year": YEARS, "days": days, "text": [f"15/06/{year}" for year in YEARS]},
    )
    layer.addExpressionField("make_date(year, 6, 15)", QgsField("date", QVariant.Date))
    layer.addExpressionField("make_datetime(year, 6, 15, 12, 0, 0)", QgsField("noon", QVariant.DateTime))
    return layer


def shown_in(layer, year):
    context = QgsVectorLayerTemporalContext()
    context.setLayer(layer)
    span = QgsDateTimeRange(QDateTime(QDate(year, 1, 1), QTime(0, 0)), QDateTime(QDate(year, 12, 31), QTime(0, 0)))
    request = QgsFeatureRequest().setFilterExpression(layer.temporalProperties().createFilterString(context, span))
    return [feature["year"] for feature in layer.getFeatures(request)]


@pytest.mark.parametrize("field", ["date", "noon", "text"])
def test_every_kind_of_date_counts_in_days(layer, field):
    found, expected = (
        run("gtwr", model_on(layer, TIME_FIELD=name, BANDWIDTH=100), OUTPUT="memory:") for name in (field, "days")
    )
    assert found["TIME_BANDWIDTH_USED"] == pytest.approx(expected["TIME_BANDWIDTH_USED"])
    close(columns(found["OUTPUT"])["b_a"], columns(expected["OUTPUT"])["b_a"])


@pytest.mark.parametrize("field", ["year", "date"])
def test_the_result_is_set_up_for_the_temporal_controller(layer, field, tmp_path):
    model = model_on(layer, TIME_FIELD=field, BANDWIDTH=100)
    result = run_and_load("gtwr", model)
    assert result.styleManager().setCurrentStyle("Local R²")
    saved = QgsVectorLayer(run("gtwr", model, OUTPUT=str(tmp_path / "out.gpkg"))["OUTPUT"], "", "ogr")
    assert saved.loadDefaultStyle()[1]
    for own in (result, saved):
        assert shown_in(own, 2012) == [2012] * 30
    record = Record.from_text(record_text(result))
    assert (record.frames.first[:4], record.frames.count) == ("2011", 5)
    algorithm, parameters = NextSteps(result, record).advised(record.model.settings)
    assert (algorithm, parameters.get("TIME_BANDWIDTH")) == ("gwr:gtwr", record.model.settings.time_bandwidth)


def test_the_other_tools_take_the_stored_model(layer, tmp_path):
    stored, page = {"INPUT": layer, "FITTED_MODEL": str(tmp_path / "model.json")}, str(tmp_path / "page.html")
    fitted = run("gtwr", model_on(layer, TIME_FIELD="date", BANDWIDTH=None), **stored, OUTPUT="memory:", REPORT=page)
    predicted = run("predict", stored, TARGETS=layer, OUTPUT="memory:")
    close(columns(predicted["OUTPUT"])["predicted"], columns(fitted["OUTPUT"])["predicted"])
    assert predicted["TIME_BANDWIDTH_USED"] == fitted["TIME_BANDWIDTH_USED"]

    def surface(time, log=None):
        return bands(run("surfaces", stored, log, TIME=time, CELL_SIZE=2500, OUTPUT=str(tmp_path / "s.tif"))["OUTPUT"])

    early, late = surface("2011-06-15"), surface(None, log := Log())
    assert np.nanmedian(late["b_a"] - early["b_a"]) > 1.2
    assert "for 2015-06-15, the latest" in log
    assert np.nanmin(surface("2015-08-01")["outside"]) == 1
    with pytest.raises(QgsProcessingException, match="Give a date"):
        surface("2013")
    assert (
        run("compare", stored, MODELS=[1, 11], FOLDS=3, OUTPUT="memory:", REPORT=page)["BEST_MODEL"] == "Space-time GWR"
    )
    assert "a" in run("stationarity", stored, PERMUTATIONS=3, OUTPUT="memory:", REPORT=page)["VARYING_FIELDS"]
    assert (
        run("bandwidth", stored, OUTPUT="memory:", REPORT=page)["TIME_BANDWIDTH_USED"] == fitted["TIME_BANDWIDTH_USED"]
    )
