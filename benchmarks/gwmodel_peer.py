"""GWmodel's C++ library on two threads, under a Python that has pygwmodel: gwmodel_peer.py TABLE.npz."""

from __future__ import annotations

import json
import sys
import time

import geopandas
import numpy as np
from pygwmodel import BandwidthWeight, CRSDistance, GWRBasic


def main(path: str) -> None:
    table = dict(np.load(path))
    frame = geopandas.GeoDataFrame(table, geometry=geopandas.points_from_xy(table["east"], table["north"]))
    fields, start = [name for name in table if name.startswith("x")], time.perf_counter()
    kernel = BandwidthWeight(36.0, True, BandwidthWeight.Kernel.Bisquare)
    model = GWRBasic(frame, "y", fields, kernel, CRSDistance()).enable_parallel_omp(2)
    model.fit(optimize_bw=GWRBasic.BandwidthSelectionCriterionType.AIC)
    print(json.dumps({"seconds": time.perf_counter() - start, "aicc": model.diagnostic["AICc"]}))


if __name__ == "__main__":
    main(sys.argv[1])
