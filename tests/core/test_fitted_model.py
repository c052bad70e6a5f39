"""A model that travels, and the Python API's words, reports and GeoDataFrames."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from samples import SOIL, close, read_csv, simulate

from gwr_plugin import core
from gwr_plugin.core import Dataset, FittedModel, GwrError, Options, fit, predict
from gwr_plugin.report import in_words, to_html
from gwr_plugin.report.records.record import Record

FORMATS = Path(__file__).parents[1] / "formats"


def frame_of(family="gaussian"):
    sample = simulate(150, family)
    kind = np.array(["low", "low", "high"] * 50, object)
    columns = {"east": sample.places[:, 0], "north": sample.places[:, 1], "y": sample.y, "kind": kind}
    return {**columns, "a": sample.x[:, 1], "b": sample.x[:, 2] + 2, "people": sample.exposure}


def dataset(frame, **more):
    frame = {name: values for name, values in frame.items() if values is not None}
    return Dataset.from_frame(frame, "y", ["a", "b"], x="east", y="north", categorical=["kind"], **more)


@pytest.mark.parametrize(
    "options",
    [
        {"kernel": "gaussian", "bandwidth_type": "fixed", "log_fields": ("B",), "variance": "robust"},
        {"multiscale": True, "standardize": True},
        {"family": "poisson", "quasi": True, "global_terms": ["kind"], "search_min": np.int64(140)},
        {"family": "logistic", "event": "0", "local_linear": True, "bandwidth": 150},
    ],
    ids=["fixed", "multiscale", "counts", "binary"],
)
def test_the_same_predictions_with_no_search(tmp_path, options):
    frame = frame_of(options.get("family", "gaussian"))
    data = dataset(frame, exposure="people" * (frame["people"] is not None))
    first = fit(data, Options(**options))
    FittedModel.of(first).save(tmp_path / "model.json")
    model = FittedModel.load(tmp_path / "model.json")
    backwards = {name: values[::-1] for name, values in frame.items() if values is not None}
    again = fit(model.dataset(backwards, x="east", y="north"), model.options)
    close(predict(again, data).predicted, first.predicted, 1e-6)
    assert again.search is None
    assert "have changed" not in " ".join(again.messages.warnings)
    assert (tmp_path / "model.json").stat().st_size < 2000 + len(model.solution)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda frame: {"a": np.array([float(f"{value:.14g}") for value in frame["a"]])}, ""),
        (lambda frame: {"a": np.r_[np.nan, frame["a"][1:]]}, "149 features can be used, and then 150 could"),
        (lambda frame: {"b": frame["b"] * 10}, "'b' has other values (its mean was"),
        (lambda frame: {"kind": np.r_[["high"], frame["kind"][1:]]}, "fitted: 'kind' has other values."),
        (lambda frame: {"east": frame["east"] + 1}, "fitted: the locations differ"),
        (lambda frame: {"y": frame["y"][::-1]}, "values have moved between features"),
    ],
)
def test_changed_data_are_told_how(change, said):
    frame = frame_of()
    model = FittedModel.of(fit(dataset(frame), Options(bandwidth=60, test_variation=False)))
    warnings = core.select_bandwidth(dataset({**frame, **change(frame)}), model.searching).messages.warnings
    assert [said in text for text in warnings if "have changed" in text] == [True] * bool(said)


def test_format_1_opens_for_good():
    model = FittedModel.load(FORMATS / "model-1.json")
    result = fit(model.dataset(read_csv(SOIL)), model.options)
    assert (result.bandwidth, result.messages.warnings) == (32, [])
    assert result.aicc == pytest.approx(model.numbers["aicc"], rel=1e-9)
    record = Record.from_text((FORMATS / "record-1.json").read_text("utf-8"))
    assert (record.model, record.style("b_clay").significance) == (model, "sig_clay")


def every_entry(document, path=()):
    for key, value in document.items():
        yield (*path, key)
        if isinstance(value, dict) and key not in ("numbers", "fields", "means", "styles", "coordinates"):
            yield from every_entry(value, (*path, key))


def with_entry(document, path, value):
    return {**document, path[0]: with_entry(document[path[0]], path[1:], value) if path[1:] else value}


def test_any_damaged_entry_is_refused_by_name(tmp_path):
    sound, path = json.loads((FORMATS / "model-1.json").read_text()), tmp_path / "mine.json"
    damaged = [with_entry(sound, entry, [[1]]) for entry in every_entry(sound)]
    damaged += [{**sound, "bandwidth": value} for value in (-1, float("nan"), True, 10**400)]
    damaged += [with_entry(sound, ("settings", "kernel"), "__import__('os')"), {"format": 1}, [sound]]
    assert len(damaged) > 40
    for text in [*map(json.dumps, damaged), json.dumps(sound)[:200], "", "[" * 100_000]:
        path.write_text(text)
        with pytest.raises(GwrError, match=r"mine\.json"):
            FittedModel.load(path)
    path.write_text(json.dumps({"format": 5}))
    with pytest.raises(GwrError, match=r"mine\.json.*format 5.*Upgrade"):
        FittedModel.load(path)


def test_a_damaged_record_is_no_record():
    sound = json.loads((FORMATS / "record-1.json").read_text("utf-8"))
    damaged = [with_entry(sound, entry, [[1]]) for entry in every_entry(sound)]
    damaged += [{**sound, **change} for change in ({"format": 2}, {"terms": []}, {"styles": {}}, {"fields": {}})]
    assert [Record.from_text(json.dumps(own)) for own in damaged] == [None] * len(damaged)


@pytest.mark.parametrize("family", ["poisson", "logistic"])
def test_ratios(family):
    sample = simulate(150, family)
    result = fit(sample.data, Options(family=family, bandwidth=120, alpha=0.1))
    found = result.columns()
    close(np.log(found["ratio_x1"]), found["b_x1"])
    close(np.log(found["hi_x1"] / found["lo_x1"]), 2 * 1.656 * found["se_x1"], 1e-3)
    assert ((found["lo_x1"] > 1) | (found["hi_x1"] < 1)).tolist() == (found["p_x1"] < 0.1).tolist()
    if family == "poisson":
        close(found["rate"] * sample.exposure, found["predicted"])
    assert ("rate" in found) == (family == "poisson")
    assert f"{result.design.family.words.ratio.lower()} " in " ".join(in_words(replace(result, variation=None)))


def test_every_result_has_words_and_a_page():
    pytest.importorskip("jinja2")
    data, options = simulate(60).data, Options(bandwidth=40)
    fitted = fit(data, options)
    results = [fitted, predict(fitted, data), core.stationarity(data, options, permutations=19)]
    results += [core.select_bandwidth(data), core.compare(data, options, models=["gwr"]), core.select_variables(data)]
    for result in [*results, core.moran(data, "x1"), core.summarise(data, ["x1"])]:
        assert in_words(result)[0].replace("'", "&#39;") in to_html(result)
    assert "furlongs" in " ".join(in_words(fitted, "furlongs", details=True))
    with pytest.raises(GwrError, match="has no findings"):
        in_words(data)


@pytest.mark.parametrize("crs", [32632, 4326, 3857])
def test_a_geodataframe_gives_its_geometry_and_crs(crs):
    geopandas, sample = pytest.importorskip("geopandas"), simulate(geographic=crs == 4326)
    shapes = [point.buffer(0.001) for point in geopandas.points_from_xy(*sample.places.T)]
    frame = geopandas.GeoDataFrame({"y": sample.y, "a": sample.x[:, 1]}, geometry=[None, *shapes[1:]], crs=crs)
    found = fit(Dataset.from_frame(frame, "y", ["a"]), Options(bandwidth=60))
    plain = Dataset.from_arrays(sample.places[1:], sample.y[1:], sample.x[1:, 1], geographic=crs == 4326)
    close(found.coefficients[1:], fit(plain, Options(bandwidth=60)).coefficients, 1e-6)
    assert (found.status[0], "Mercator" in " ".join(found.messages.warnings)) == ("no location", crs == 3857)
    with pytest.raises(GwrError, match="no locations"):
        Dataset.from_frame({"y": sample.y}, "y")
