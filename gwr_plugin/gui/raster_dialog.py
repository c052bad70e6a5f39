"""The dialog that asks which raster stands for each field, before a fit's predictions are mapped."""

from __future__ import annotations

from collections.abc import Mapping

from qgis.core import QgsMapLayerProxyModel, QgsRasterLayer
from qgis.gui import QgsMapLayerComboBox
from qgis.PyQt.QtWidgets import QDialog, QDialogButtonBox, QFormLayout, QWidget

from ..translation import tr
from .widgets import plain_label

Button = QDialogButtonBox.StandardButton


class RasterDialog(QDialog):
    """The raster dialog asks for missing rasters. It leaves the project in reach, so that the user can add them."""

    def __init__(self, found: Mapping[str, QgsRasterLayer | None], parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(tr("Map the predictions"))
        self.boxes = {field: QgsMapLayerComboBox() for field in found}
        self.buttons = QDialogButtonBox(Button.Ok | Button.Cancel)
        self.place_alone = self.buttons.addButton(tr("Leave the fields out"), QDialogButtonBox.ButtonRole.ActionRole)
        self.place_alone.setToolTip(tr("Fits another model, which maps the outcome from place alone."))
        form = QFormLayout(self)
        form.addRow(
            plain_label(tr("A map needs each field at every cell. Choose its raster, or add one to the project."))
        )
        for field, box in self.boxes.items():
            box.setFilters(QgsMapLayerProxyModel.Filter.RasterLayer)
            box.setAllowEmptyLayer(True)
            box.setLayer(found[field])
            box.layerChanged.connect(self._check)
            form.addRow(plain_label(field), box)
        form.addRow(self.buttons)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        self.place_alone.clicked.connect(self.reject)
        self._check()

    @property
    def rasters(self) -> list[QgsRasterLayer]:
        return [box.currentLayer() for box in self.boxes.values()]

    def _check(self, *_: object) -> None:
        self.buttons.button(Button.Ok).setEnabled(all(raster is not None for raster in self.rasters))
