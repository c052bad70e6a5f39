"""The explorer's page for choosing what the layer shows."""

from __future__ import annotations

from dataclasses import replace

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QFormLayout, QVBoxLayout, QWidget

from ..core.words import capital
from ..layers.styling.looks import show
from ..report.records.record import Record, TermRecord
from ..translation import tr
from .active_result import ActiveResult
from .plots import Histogram
from .widgets import narrow_box, plain_label
from .xy_plots import CurvePlot

UNMASKED = " (all features)"  # ends the name of a style without the significance mask


def map_kinds(record: Record) -> dict[str, str]:
    """Return the label of each kind of map that the record has, by its column or, for a term's, its prefix."""
    labels = {
        "ratio" if record.ratio else "b": tr("Effect"),
        "se": tr("Uncertainty of the effect"),
        "differs": tr("Where it differs from its mean"),
        "predicted": tr("Predicted value"),
        "rate": tr("Predicted rate"),
        "std_resid": tr("Residual"),
        "spatial_error": tr("Error shared with the neighbours"),
        "local_r2": tr("Local R²"),
        "robust_weight": tr("Weight left to outliers"),
    }
    first = record.terms[0].name
    return {kind: label for kind, label in labels.items() if {kind, f"{kind}_{first}"} & record.styles.keys()}


class MapsPage(QWidget):
    term_chosen = pyqtSignal()

    def __init__(self, active: ActiveResult) -> None:
        super().__init__()
        self._active = active
        self.term, self.quantity, self.mask = narrow_box(), narrow_box(), QCheckBox(tr("Grey where not significant"))
        self.verdict, self.units, self.about_curve = plain_label(bold=True), plain_label(), plain_label()
        self.histogram, self.curve = Histogram(), CurvePlot()
        choices, column = QFormLayout(), QVBoxLayout(self)
        choices.addRow(tr("Term"), self.term)
        choices.addRow(tr("Map"), self.quantity)
        column.addLayout(choices)
        for widget in (self.mask, self.verdict, self.units, self.histogram, self.about_curve, self.curve):
            column.addWidget(widget)
        column.addStretch()
        # These signals come from the user alone, and not from filling the widgets.
        self.term.activated.connect(self._choose_term)
        self.quantity.activated.connect(self._map)
        self.mask.clicked.connect(self._map)

    def chosen_term(self, record: Record) -> TermRecord:
        return record.ranked_terms[max(self.term.currentIndex(), 0)]

    def fill(self, record: Record) -> None:
        self.term.clear()
        for term in record.ranked_terms:
            self.term.addItem(record.vocabulary.name(term.name), term.name)
        self.quantity.clear()
        for kind, label in map_kinds(record).items():
            self.quantity.addItem(label, kind)
        self.mask.setChecked(True)
        self.match_style()

    def show_effect(self, name: str) -> None:
        self.term.setCurrentIndex(self.term.findData(name))
        self.quantity.setCurrentIndex(0)
        self._choose_term()

    def match_style(self) -> None:
        """Set the widgets to what the layer shows."""
        layer, record = self._active.layer, self._active.record
        if layer is None or record is None:
            return
        name = layer.styleManager().currentStyle()
        shown = [column for column, style in record.styles.items() if style.name == name.removesuffix(UNMASKED)]
        column = shown[0] if shown else record.shown  # a result opened from its file has a look with no name of ours
        kind, _, term = (column, "", "") if self.quantity.findData(column) >= 0 else column.partition("_")
        self.quantity.setCurrentIndex(max(self.quantity.findData(kind), 0))
        if term:
            self.term.setCurrentIndex(max(self.term.findData(term), 0))
        if kind in ("b", "ratio"):
            self.mask.setChecked(not name.endswith(UNMASKED))
        self._describe(record)

    def _column(self, record: Record) -> str:
        kind = self.quantity.currentData()
        return kind if kind in record.styles else f"{kind}_{self.chosen_term(record).name}"

    def _choose_term(self, *_: object) -> None:
        """Map the chosen term, switching to its effect if the map was not of a term."""
        if (record := self._active.record) and self.quantity.currentData() in record.styles:
            self.quantity.setCurrentIndex(0)
        self._map()
        self.term_chosen.emit()

    def _map(self, *_: object) -> None:
        layer, record = self._active.layer, self._active.record
        if layer is None or record is None:
            return
        style = record.style(self._column(record))
        if style.significance and not self.mask.isChecked():
            style = replace(style, name=style.name + UNMASKED, significance="", no_effect=False)
        if layer.isSpatial():
            show(layer, style.reworded(record.vocabulary), record.fields)
        self._describe(record)

    def _describe(self, record: Record) -> None:
        term = self.chosen_term(record)
        measure, effect = record.measure(term), term.effect
        self.mask.setEnabled(bool(record.styles[self._column(record)].significance))
        self.verdict.setText(f"{record.vocabulary.name(term.name)}: {term.verdict[:1].lower()}{term.verdict[1:]}")
        self.units.setText(f"{record.vocabulary(measure.title)}:")
        self.histogram.display(term, measure)
        self.curve.display(effect.curve if effect else None, measure)
        self.about_curve.setText(tr("The model takes this relation as straight.") if effect else "")
        if effect and effect.curve and record.scale:
            words = tr("{change}, by '{field}', at a typical place:")
            self.about_curve.setText(
                record.vocabulary(words.format(change=capital(record.scale.unit), field=effect.field))
            )
