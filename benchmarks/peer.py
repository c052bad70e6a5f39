"""mgwr with n_jobs=2, or mgtwr or spreg as they come, in the environment of the peers: peer.py TABLE.npz MODEL."""

from __future__ import annotations

import json
import sys
import time

import numpy as np
from libpysal.weights import KNN
from mgtwr.model import GTWR
from mgtwr.sel import SearchGTWRParameter
from mgwr.gwr import GWR, MGWR
from mgwr.sel_bw import Sel_BW
from spglm.family import Poisson
from spreg import ML_Error, ML_Lag


def space_time(places: np.ndarray, times: np.ndarray, x: np.ndarray, y: np.ndarray) -> float:
    """In kilometres and days, so that the best ratio τ lies in mgtwr's default range."""
    bandwidth, tau = SearchGTWRParameter(places, times, x, y, kernel="gaussian", fixed=True).search(tau_decimal=3)
    fitted = GTWR(places, times, x, y, bandwidth, tau, kernel="gaussian", fixed=True).fit()
    parameters = fitted.tr_S + 1  # mgtwr's own correction leaves out the error variance
    return float(fitted.aic + 2 * parameters * (parameters + 1) / (len(y) - parameters - 1))


def autoregression(kind: str, places: np.ndarray, x: np.ndarray, y: np.ndarray) -> float:
    weights = KNN.from_array(places, k=8)
    weights.transform = "r"
    likelihood, parameters = (ML_Lag if kind == "lag" else ML_Error)(y, x, weights, method="LU").logll, x.shape[1] + 3
    return float(-2 * likelihood + 2 * parameters * len(y) / (len(y) - parameters - 1))


def main(path: str, model: str) -> None:
    table = np.load(path)
    places, y = np.column_stack([table["east"], table["north"]]), table["y"][:, None]
    x = np.column_stack([table[name] for name in sorted(table) if name.startswith("x")])
    settings = {"gaussian": {"kernel": "gaussian", "fixed": True}, "poisson": {"family": Poisson()}}.get(model, {})
    start = time.perf_counter()
    try:
        if model == "multiscale":
            x = (x - x.mean(axis=0)) / x.std(axis=0)
            selector = Sel_BW(places, y, x, multi=True, n_jobs=2)
            selector.search()
            aicc = float(MGWR(places, y, x, selector, n_jobs=2).fit().aicc)
        elif model in ("lag", "error"):
            aicc = autoregression(model, places, x, y)
        elif model == "space-time":
            aicc = space_time(places / 1000, table["t"][:, None], x, y)
        else:
            bandwidth = Sel_BW(places, y, x, n_jobs=2, **settings).search()
            aicc = float(GWR(places, y, x, bandwidth, n_jobs=2, **settings).fit().aicc)
    except np.linalg.LinAlgError:
        aicc = None
    print(json.dumps({"seconds": time.perf_counter() - start, "aicc": aicc}))


if __name__ == "__main__":
    main(*sys.argv[1:])
