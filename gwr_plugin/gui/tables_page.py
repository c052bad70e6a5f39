"""The explorer's page of tables, each of which can be copied into a word processor or a spreadsheet."""

from __future__ import annotations

import html
import re

from qgis.PyQt.QtCore import QMimeData
from qgis.PyQt.QtWidgets import QApplication, QPushButton, QTableWidget, QTableWidgetItem, QVBoxLayout, QWidget

from ..report.pages.document import Table
from ..report.papers.contents import printed_table
from ..report.records.record import Record
from ..translation import tr
from .widgets import narrow_box

FORMULA = re.compile(r"[=@]|[+-](?![\d.,]+(%| points?)?$)")  # how a cell begins that a spreadsheet would run


class TablesPage(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.choice, self.grid, self.copy_button = narrow_box(), QTableWidget(), QPushButton(tr("Copy the table"))
        self._tables: list[Table] = []
        self.grid.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.grid.verticalHeader().hide()
        column = QVBoxLayout(self)
        for widget in (self.choice, self.grid, self.copy_button):
            column.addWidget(widget)
        self.choice.activated.connect(self._show)
        self.copy_button.clicked.connect(self._copy)

    def fill(self, record: Record) -> None:
        stored = [*record.paper.effects, *record.paper.about_the_data] if record.paper else record.sections
        printed = [printed_table(each, record.vocabulary.for_print()) for each in stored if each.table]
        self._tables = [each.table for each in printed]
        self.choice.clear()
        self.choice.addItems([each.caption for each in printed])
        self.copy_button.setEnabled(bool(printed))
        self._show()

    def _show(self, *_: object) -> None:
        table = self._tables[self.choice.currentIndex()] if self._tables else Table((), ())
        self.grid.setRowCount(len(table.rows))
        self.grid.setColumnCount(len(table.header))
        self.grid.setHorizontalHeaderLabels(table.header)
        for row, cells in enumerate(table.rows):
            for column, cell in enumerate(cells):
                self.grid.setItem(row, column, QTableWidgetItem(str(cell)))
        self.grid.resizeColumnsToContents()

    def _copy(self) -> None:
        table, data = self._tables[self.choice.currentIndex()], QMimeData()
        rows = [[_as_text(str(cell)) for cell in row] for row in (table.header, *table.rows)]
        lines = ("".join(f"<td>{html.escape(cell)}</td>" for cell in row) for row in rows)
        data.setHtml(f'<meta charset="utf-8"><table>{"".join(f"<tr>{line}</tr>" for line in lines)}</table>')
        data.setText("\n".join(map("\t".join, rows)))
        QApplication.clipboard().setMimeData(data)


def _as_text(cell: str) -> str:
    cell = " ".join(cell.split())
    return f"\N{ZERO WIDTH SPACE}{cell}" if FORMULA.match(cell) else cell  # unlike an apostrophe, Word does not show it
