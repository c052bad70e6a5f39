import gc
from importlib import import_module

import pytest
from qgis.core import QgsMapLayer, QgsProject
from qgis.PyQt import sip

from scripts.headless import load_plugin


@pytest.fixture(scope="session", autouse=True)
def plugin(qgis_app, qgis_processing, qgis_iface):
    # There is no desktop here, and QGIS 3.44 would hand pytest-qgis's stand-in for one to C++.
    import_module("processing.gui.Postprocessing").iface = None
    loaded = load_plugin().classFactory(qgis_iface)
    loaded.initProcessing()
    yield loaded
    loaded.unload()
    # QGIS never frees the traceback of a refused run, and a layer held by one would crash if it outlived QGIS.
    for layer in [each for each in gc.get_objects() if issubclass(type(each), QgsMapLayer)]:
        if not sip.isdeleted(layer) and sip.ispyowned(layer):
            sip.delete(layer)


@pytest.fixture(autouse=True)
def empty_project():
    yield
    QgsProject.instance().removeAllMapLayers()
    QgsProject.instance().layerTreeRoot().removeAllChildren()
