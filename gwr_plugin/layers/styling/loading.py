"""The styling and grouping of a run's outputs when QGIS loads them."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field

from qgis import utils
from qgis.core import (
    QgsLayerTreeGroup,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
    QgsRasterLayer,
)
from qgis.PyQt import sip

from .legend_heading import show_heading
from .looks import Look

# QGIS owns a post-processor, but without a Python reference too it silently loses its methods.
_waiting: set[OnLoad] = set()


@dataclass
class RunLayers:
    """The layers of one run. They arrive in any order, and several are put in a group."""

    title: str
    findings: Sequence[str]
    main: str = ""  # a layer's id
    others: list[str] = field(default_factory=list)
    raster: str = ""  # one that the run wrote beside its main layer, and that the user then wants to see first

    def arrange(self, project: QgsProject) -> None:
        root = project.layerTreeRoot()
        nodes = [node for layer in (self.main, *self.others) if (node := root.findLayer(layer))]
        if not (main := root.findLayer(self.main)):
            return
        if len(nodes) > 1:
            group = self._group(main.parent(), main.parent().children().index(main), project.mapLayer(self.main).name())
            for node in (node for node in nodes if node.parent() is not group):
                group.addChildNode(node.clone())  # first, or the project would drop the layer
                node.parent().removeChildNode(node)
        shown = self.raster if root.findLayer(self.raster) else self.main
        for expanded in (False, True):  # the panel follows only a change
            root.findLayer(shown).setExpanded(expanded)
        if utils.iface and project is QgsProject.instance():
            utils.iface.setActiveLayer(project.mapLayer(shown))

    def _group(self, parent: QgsLayerTreeGroup, place: int, name: str) -> QgsLayerTreeGroup:
        if parent.customProperty("gwr_toolbox/run") == self.main:
            return parent
        group = parent.insertGroup(place, name)
        group.setCustomProperty("gwr_toolbox/run", self.main)
        return group


class OnLoad(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, run: RunLayers, look: Look | None, is_main: bool, project: QgsProject | None) -> None:
        super().__init__()
        self._run, self._look, self._is_main, self._project = run, look, is_main, project
        _waiting.difference_update([other for other in list(_waiting) if sip.isdeleted(other)])
        _waiting.add(self)

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        project, run = self._project or QgsProject.instance(), self._run
        if layer.name().startswith(run.title):
            layer.setName(_free_name(layer, project))
        if self._look:
            self._look.dress(layer)
            show_heading(layer)
            for companion in self._look.companions(layer):
                project.addMapLayer(companion, False)
                project.layerTreeRoot().addLayer(companion).setItemVisibilityChecked(False)
                show_heading(companion)
                run.others.append(companion.id())
        if self._is_main:
            run.main = layer.id()
            for finding in run.findings if feedback else ():  # a dialog has buried them under its list of the results
                feedback.pushInfo(finding)
        else:
            run.others.insert(0 if isinstance(layer, QgsRasterLayer) else len(run.others), layer.id())
            run.raster = layer.id() if isinstance(layer, QgsRasterLayer) else run.raster
        run.arrange(project)


def _free_name(layer: QgsMapLayer, project: QgsProject) -> str:
    taken = {other.name() for other in project.mapLayers().values() if other.id() != layer.id()}
    names = itertools.chain([layer.name()], (f"{layer.name()} ({number})" for number in itertools.count(2)))
    return next(name for name in names if name not in taken)
