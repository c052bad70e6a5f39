"""The stages that algorithms share. Each algorithm lists its own once, in order, as its STAGES."""

from __future__ import annotations

from ...gwr_plugin.core.engine.runtime.monitor import Stage

READING = Stage("Reading the features", share=8)
READING_TARGETS = Stage("Reading the other layer", share=2)
COMPUTING = Stage("", share=60)
PREPARING_REPORT = Stage("Writing the report", share=2, loops=2)
DRAWING_REPORT = Stage("", share=5)
REPORTING = (PREPARING_REPORT, DRAWING_REPORT)
WRITING_FEATURES = Stage("Writing the features", share=25)
TOUCHING = Stage("Finding which polygons touch", share=25)
FITTING_CELLS = Stage("Fitting the cells", share=140)
JUDGING_MAP = Stage("Finding the error to expect", share=20, loops=2)
WRITING_DOCUMENT = Stage("Writing the document", share=3)
