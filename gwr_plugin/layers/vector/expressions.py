"""The evaluation of a user's QGIS expression at each feature."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

from qgis.core import QgsExpression, QgsExpressionContext, QgsFeatureRequest, QgsField, QgsFields

from ...core.arrays import Array
from ...core.engine.runtime.ticker import Ticker
from ...core.errors import Refusal
from ...core.words import FIELDS_TO_OFFER, listing
from ..compat import REAL
from .reading import Features, column_of


@dataclass(frozen=True)
class FeatureExpression:
    text: str
    context: QgsExpressionContext

    def values(self, features: Features, numbers: Mapping[str, Array], ticker: Ticker) -> Array:
        """Return its value for each feature.

        It sees `numbers` in place of those fields' own values, so that text and codes are as the model read them.
        """
        source, fields = features.source, QgsFields()
        for field in source.fields:
            fields.append(QgsField(field.name(), REAL) if field.name() in numbers else field)
        for name in (name for name in numbers if name not in source.fields.names()):  # those of rasters
            fields.append(QgsField(name, REAL))
        expression = self._parsed(fields, source.label)
        context, rows = (
            QgsExpressionContext(self.context),
            {each: row for row, each in enumerate(features.ids.tolist())},
        )
        context.setFields(fields)
        expression.prepare(context)
        values: list[object] = [None] * len(rows)
        for feature in ticker.each(source.iterate(), len(rows)):
            if (row := rows.get(feature.id())) is None:
                continue
            feature.setFields(fields, False)
            feature.padAttributes(len(fields) - len(source.fields))
            for name, column in numbers.items():
                feature[name] = float(column[row]) if math.isfinite(column[row]) else None
            context.setFeature(feature)
            values[row] = expression.evaluate(context)
            if expression.hasEvalError():
                raise Refusal(
                    f"The expression fails at {features.table.name_row(row)}: {expression.evalErrorString()}. "
                    "Correct it in the expression builder, which previews its value."
                )
        return column_of(values)

    def _parsed(self, fields: QgsFields, layer: str) -> QgsExpression:
        expression = QgsExpression(self.text)
        if expression.hasParserError():
            reason = " ".join(expression.parserErrorString().split())
            raise Refusal(
                f'The expression cannot be read: {reason}. Write it as in the field calculator, as "age" + 1.'
            )
        named = expression.referencedColumns() - {QgsFeatureRequest.ALL_ATTRIBUTES}
        if unknown := sorted(name for name in named if fields.lookupField(name) < 0):
            raise Refusal(
                f"The expression names {listing(unknown)}, which the {layer} lacks. Choose from "
                f"{listing(fields.names(), FIELDS_TO_OFFER)}. Text goes in single quotes, and a field in double ones."
            )
        return expression
