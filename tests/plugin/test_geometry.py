import sqlite3
from contextlib import closing

import numpy as np
import pytest
from harness import Log, columns, make_layer, model_on, run, sample_fields, sample_model
from qgis.core import (
    QgsFeatureRequest,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
)
from samples import close, printed, simulate

SAMPLE = simulate()
FIELDS = sample_fields(SAMPLE)
Check = QgsFeatureRequest.InvalidGeometryCheck


def square(x, y, half=10):
    corners = [(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]
    return "(({}))".format(", ".join(f"{x + east * half} {y + north * half}" for east, north in corners))


def slopes(layer, log=None, context=None, **more):
    return columns(run("gwr", model_on(layer, **more), log, context)["OUTPUT"])["b_a"]


def slopes_of(rows):
    return slopes(make_layer(SAMPLE.places[rows], {name: values[rows] for name, values in FIELDS.items()}))


@pytest.mark.parametrize(
    ("kind", "shape"),
    [
        ("PointZM", lambda x, y: f"PointZM({x} {y} {x % 977} 4)"),
        ("MultiPoint", lambda x, y: f"MultiPoint(({x - 5} {y}), ({x + 5} {y}))"),
        ("LineString", lambda x, y: f"LineString({x - 9} {y - 2}, {x + 9} {y + 2})"),
        ("MultiPolygon", lambda x, y: f"MultiPolygon({square(x - 30, y)}, {square(x + 30, y)})"),
        (
            "CurvePolygon",
            lambda x,
            y: f"CurvePolygon(CircularString({x - 9} {y}, {x} {y + 9}, {x + 9} {y}, {x} {y - 9}, {x - 9} {y}))",
        ),
    ],
)
def test_shapes_stand_at_their_centroids(kind, shape):
    layer = make_layer([shape(x, y) for x, y in SAMPLE.places.tolist()], FIELDS, kind=kind)
    output = run("gwr", model_on(layer))["OUTPUT"]
    close(columns(output)["b_a"], slopes_of(slice(None)))
    assert [f.geometry().asWkb() for f in output.getFeatures()] == [f.geometry().asWkb() for f in layer.getFeatures()]


def test_null_and_empty_geometries_are_kept():
    found = columns(run("gwr", model_on(make_layer([None, "Point EMPTY", *SAMPLE.places[2:]], FIELDS)))["OUTPUT"])
    close(found["b_a"][2:], slopes_of(slice(2, None)))
    assert list(found["status"][:3]) == ["no location", "no location", "ok"]


def test_invalid_polygons_follow_the_users_setting():
    shapes = [f"Polygon{square(x, y)}" for x, y in SAMPLE.places.tolist()]
    x, y = SAMPLE.places[0].tolist()
    shapes[0] = f"Polygon(({x - 9} {y - 9}, {x + 9} {y + 9}, {x + 9} {y - 9}, {x - 9} {y + 9}, {x - 9} {y - 9}))"
    layer, context = make_layer(shapes, FIELDS, kind="Polygon"), QgsProcessingContext()
    context.setInvalidGeometryCheck(Check.GeometryAbortOnInvalid)
    with pytest.raises(QgsProcessingException, match=r"feature 1 is invalid.*Fix geometries"):
        slopes(layer, context=context)
    context.setInvalidGeometryCheck(Check.GeometrySkipInvalid)
    close(slopes(layer, context=context), np.r_[np.nan, slopes_of(slice(1, None))])
    context.setInvalidGeometryCheck(Check.GeometryNoCheck)
    close(slopes(layer, context=context), slopes_of(slice(None)))


def test_selections_and_filters():
    layer, chosen = QgsProject.instance().addMapLayer(make_layer(SAMPLE.places, FIELDS)), FIELDS["b"] > 2.5
    layer.selectByExpression("b > 2.5")
    found = columns(run("gwr", model_on(QgsProcessingFeatureSourceDefinition(layer.id(), True)))["OUTPUT"])
    close(found["b_a"][np.argsort(found["y"])], slopes_of(chosen)[np.argsort(FIELDS["y"][chosen])])
    layer.setSubsetString("b > 2.5")
    close(slopes(layer), slopes_of(chosen))


@pytest.mark.parametrize(
    ("crs", "words"), [("", "4,000 map units"), ("EPSG:2263", "4,000 feet"), ("EPSG:3857", "Web Mercator")]
)
def test_a_distance_is_in_the_layers_units(crs, words):
    log, fixed = Log(), {"BANDWIDTH_TYPE": 1, "BANDWIDTH": 4000}
    close(
        slopes(make_layer(SAMPLE.places, FIELDS, crs), log, **fixed),
        columns(run("gwr", sample_model(**fixed))["OUTPUT"])["b_a"],
    )
    assert words in log


def test_the_antimeridian():
    places = simulate(geographic=True).places
    places[0, 0] = 180
    turned = np.column_stack([places[:, 0] % 360 - 180, places[:, 1]])
    shapes = [f"MultiPolygon({square(x, y, 0.001)})" for x, y in places.tolist()]
    shapes[0] = f"MultiPolygon({square(179.9, places[0, 1], 0.05)}, {square(-179.9, places[0, 1], 0.05)})"
    fixed = {"BANDWIDTH_TYPE": 1, "BANDWIDTH": 250_000}
    close(
        slopes(make_layer(shapes, FIELDS, "EPSG:4326", "MultiPolygon"), **fixed),
        slopes(make_layer(turned, FIELDS, "EPSG:4326"), **fixed),
    )


def test_metres_labelled_as_degrees():
    with pytest.raises(QgsProcessingException, match=r"feature 1 .* not a longitude and latitude.*projected CRS"):
        slopes(make_layer(SAMPLE.places, FIELDS, "EPSG:4326"))


def test_lloyds_nine_cells_by_rook_and_queen():
    values = np.array([45, 44, 44, 43, 42, 39, 38, 32, 34.0])
    layer = make_layer(
        [f"Polygon{square(20 * (i % 3), -20 * (i // 3))}" for i in range(9)], {"v": values}, kind="Polygon"
    )
    rook, queen = (
        columns(run("moran", {"INPUT": layer, "FIELD": "v", "WEIGHTS": weights})["OUTPUT"]) for weights in (2, 1)
    )
    assert rook["local_i"][4] == printed("-0.053")
    assert queen["lag"][4] == pytest.approx(np.delete(values, 4).mean() - values.mean())
    with pytest.raises(QgsProcessingException, match="need polygons"):
        run("moran", {"INPUT": sample_model()["INPUT"], "FIELD": "y", "WEIGHTS": 1})


@pytest.mark.parametrize("file", [None, "out.gpkg", "out.shp"])
def test_an_output_with_no_crs_stays_planar_for_the_next_run(tmp_path, file):
    first = run("gwr", model_on(make_layer(SAMPLE.places, FIELDS, "")), OUTPUT=file and str(tmp_path / file))
    log = Log()
    assert run("gwr", model_on(first["OUTPUT"]), log)["AICC"] == pytest.approx(first["AICC"])
    assert "map units" in log


def test_a_large_geopackage_gets_its_spatial_index(tmp_path, monkeypatch):
    from gwr_toolbox.gwr_plugin.layers.vector import writing

    monkeypatch.setattr(writing, "DEFERRED_FROM", 100)
    path = run("gwr", sample_model(), OUTPUT=str(tmp_path / "it's.gpkg"))["OUTPUT"]
    with closing(sqlite3.connect(path)) as database:
        assert database.execute('SELECT count(*) FROM "rtree_it\'s_geom"').fetchall() == [(120,)]
