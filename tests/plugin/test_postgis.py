"""Against a real PostGIS, which `scripts/test-postgis` starts and stops."""

import os

import numpy as np
import pytest
from harness import Log, columns, make_layer, model_on, record_of, run, run_and_load, sample_fields, sample_model
from qgis.core import (
    QgsGeometry,
    QgsProcessingException,
    QgsProject,
    QgsProviderRegistry,
    QgsVectorLayer,
    QgsVectorLayerExporter,
    QgsVectorLayerUtils,
)
from samples import close, simulate

PORT, SOCKETS = os.environ.get("GWR_POSTGIS_PORT"), os.environ.get("GWR_POSTGIS_SOCKETS")
SERVER = f"dbname='gwr' host=127.0.0.1 port={PORT} user='gwr' password='secret'"
SAMPLE = simulate(150)

pytestmark = pytest.mark.skipif(not PORT, reason="run scripts/test-postgis")


def sql(statement):
    return (
        QgsProviderRegistry.instance().providerMetadata("postgres").createConnection(SERVER, {}).executeSql(statement)
    )


def table(name, server=SERVER, schema="public"):
    qualified = f'"{schema}"."{name}"' if schema else f'"{name}"'
    return f"{server} key='id' table={qualified} (geom)"


def kept(layer):
    """By the project, which deletes it in time. After a refusal QGIS holds on to a run's parameters for good."""
    return QgsProject.instance().addMapLayer(layer)


def layer_of(name):
    return kept(QgsVectorLayer(table(name), name, "postgres"))


def tables():
    return {name for (name,) in sql("SELECT tablename FROM pg_tables WHERE schemaname = 'public'")} - {
        "spatial_ref_sys"
    }


def fit(source, log=None, **more):
    return run("gwr", model_on(source, TEST_VARIATION=False), log, **more)


@pytest.fixture(autouse=True)
def sites():
    layer = make_layer(SAMPLE.places, sample_fields(SAMPLE))
    error, message = QgsVectorLayerExporter.exportLayer(layer, table("sites"), "postgres", layer.crs())
    assert not int(error), message
    yield layer_of("sites")
    for name in tables():
        sql(f'DROP TABLE "{name}" CASCADE')


def test_the_input_is_spared_however_its_table_is_spelt(sites):
    sql("CREATE VIEW seen AS SELECT * FROM sites")
    query = QgsVectorLayer(f"{SERVER} key='id' table=\"(SELECT * FROM sites WHERE a > -9)\" (geom)", "q", "postgres")
    by_gdal = QgsVectorLayer(f"PG:{SERVER}|layername=sites", "sites", "ogr")
    QgsProject.instance().addMapLayers([query, by_gdal])
    addresses = [
        f"postgres://{table('sites')}",
        f"postgis:{table('sites', schema='')}",
        f"postgres://{table('sites', SERVER.replace('127.0.0.1', 'localhost'))}",
        f"postgres://{table('sites', SERVER.replace('127.0.0.1', SOCKETS))}",
    ]
    sources = [sites, layer_of("seen"), query, f"postgres://{table('sites')}"]
    for source in [*sources, by_gdal] if by_gdal.isValid() else sources:  # conda-forge has that driver apart
        for address in addresses:
            for output in ("OUTPUT", "SUMMARY"):
                log = Log()
                with pytest.raises(QgsProcessingException, match="would replace the input layer") as caught:
                    fit(source, log, **{output: address})
                assert (log.progress(), "secret" in str(caught.value)) == (0, False)
    assert (sql("SELECT count(*) FROM sites"), tables()) == ([[150]], {"sites"})


def test_a_result_replaces_its_table_whole(sites):
    for source, count in ((sample_model(70)["INPUT"], 70), (sites, 150)):
        fit(source, OUTPUT=f"postgres://{table('result')}", SUMMARY=f'postgres://{SERVER} table="terms"')
        assert sql("SELECT count(b_a) FROM result") == [[count]]
    close(columns(layer_of("result"))["b_a"], columns(fit(sites)["OUTPUT"])["b_a"])
    assert tables() == {"sites", "result", "terms"}
    with pytest.raises(QgsProcessingException, match="Two outputs"):
        fit(sites, OUTPUT=f"postgres://{table('new')}", SUMMARY=f"postgis:{table('new', schema='')}")


@pytest.mark.parametrize("percent", [50, 99])
def test_a_cancelled_run_leaves_the_earlier_table(percent):
    with pytest.raises(QgsProcessingException, match="cancelled"):
        fit(sample_model(70)["INPUT"], Log(cancel_at=percent), OUTPUT=f"postgres://{table('sites')}")
    assert (sql("SELECT count(*) FROM sites"), tables()) == ([[150]], {"sites"})


def test_a_failed_write_leaves_the_earlier_table():
    repeated_keys = make_layer(SAMPLE.places, {"id": np.arange(150) % 7, **sample_fields(SAMPLE)})
    with pytest.raises(QgsProcessingException, match="duplicate key") as caught:
        fit(repeated_keys, OUTPUT=f"postgres://{table('sites')}")
    assert "disk" not in str(caught.value)
    assert (sql("SELECT count(*) FROM sites"), tables()) == ([[150]], {"sites"})


def test_a_table_that_a_view_needs_stays_and_the_result_is_kept():
    sql("CREATE VIEW seen AS SELECT * FROM sites")
    with pytest.raises(QgsProcessingException, match=r"depend.*kept as 'sites_gwr_"):
        fit(sample_model(70)["INPUT"], OUTPUT=f"postgres://{table('sites')}")
    (kept,) = tables() - {"sites"}
    assert sql(f"SELECT (SELECT count(*) FROM seen), (SELECT count(b_a) FROM {kept})") == [[150, 70]]


def test_long_names_stay_apart(sites):
    names = [f"{'доля_жителей_' * 3}{year}" for year in (1990, 2000)]
    layer = make_layer(SAMPLE.places, {"y": SAMPLE.y, **dict(zip(names, SAMPLE.x[:, 1:].T))})
    result = run_and_load("gwr", model_on(layer, EXPLANATORY=names), OUTPUT=f"postgres://{table('result')}")
    record = record_of(result)
    found, expected = columns(result), columns(fit(sites)["OUTPUT"])
    for name, short in zip(names, "ab"):
        close(found[record.fields[f"b_{name}"]], expected[f"b_{short}"])
    with pytest.raises(QgsProcessingException, match="at most 63 bytes"):
        fit(sites, OUTPUT=f"postgres://{table('x' * 64)}")


def test_an_unsaved_feature_is_written(sites):
    sites.startEditing()
    place = QgsGeometry.fromWkt("Point(615000 5345000)")
    assert sites.addFeature(QgsVectorLayerUtils.createFeature(sites, place, {1: 0.25, 2: 1.0, 3: 2.0}))
    found = columns(fit(sites)["OUTPUT"])
    sites.rollBack()
    assert (np.isfinite(found["b_a"]).sum(), np.isnan(found["id"]).sum()) == (151, 1)


def test_a_database_that_is_not_there_is_found_before_the_work(sites):
    log = Log()
    with pytest.raises(QgsProcessingException, match="Check the connection") as caught:
        fit(sites, log, OUTPUT=f"postgres://{table('result', SERVER.replace('gwr', 'none', 1))}")
    assert (log.progress(), "secret" in str(caught.value)) == (0, False)
