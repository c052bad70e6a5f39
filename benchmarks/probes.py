"""The error of multiscale GWR's random probes, against exact inference: python -m benchmarks.probes."""

from __future__ import annotations

from importlib import import_module

import numpy as np

from . import data


def main() -> None:
    core, inference = import_module("gwr_plugin.core"), import_module("gwr_plugin.core.multiscale.inference")
    sales = {name: values[::12] for name, values in data.lucas().items()} if data.SHARED.is_dir() else {}
    for name, table in {"clustered": data.clustered(2000), "Lucas County, every twelfth sale": sales}.items():
        if not table:
            continue
        dataset = core.Dataset.from_frame(table, "y", data.PREDICTORS, x="east", y="north")
        vars(inference)["EXACT_UP_TO"] = 0
        probed = core.fit(dataset, core.Options(multiscale=True, standardize=True))
        vars(inference)["EXACT_UP_TO"] = len(dataset)
        bandwidths = probed.summary["bandwidth"].tolist()
        exact = core.fit(dataset, core.Options(multiscale=True, standardize=True, bandwidths=bandwidths))
        errors = np.abs(probed.standard_errors / exact.standard_errors - 1)
        print(
            f"{name}: standard errors off by {np.sqrt(np.mean(errors**2)):.1%} (RMS), {errors.max():.1%} at most; "
            f"effective parameters by {np.abs(probed.summary['enp'] - exact.summary['enp']).max():.2f} at most; "
            f"AICc by {abs(probed.aicc - exact.aicc):.2f}"
        )


if __name__ == "__main__":
    main()
