"""The error of multiscale GWR's random probes, against exact inference: python -m benchmarks.probes."""

from __future__ import annotations

from dataclasses import replace
from importlib import import_module

import numpy as np

from . import data
from .simulation import core, print_header

# A table, the rows to take of it, and bandwidths if they are not to be searched.
CASES = {
    "2,000 clustered points": (lambda: data.clustered(2000), 1, None),
    "Lucas County, every twelfth sale": (data.lucas, 12, None),
    "Lucas County, every seventh sale": (data.lucas, 7, None),
    "the same, 99 neighbours for every term": (data.lucas, 7, [99] * 5),
    "King County, every sixth sale": (data.king_county, 6, None),
}


def main() -> None:
    inference, kernel = (
        import_module(f"gwr_plugin.core.estimators.multiscale.{name}") for name in ("inference", "kernel")
    )
    usual = inference.EXACT_INFERENCE_UP_TO, kernel.MOST_KEPT_WEIGHTS
    print_header("Against exact inference", "data", "probes", "standard errors: RMS", "largest", "as stated", "AICc")
    for name, (source, every, bandwidths) in CASES.items():
        table = {field: values[::every] for field, values in source().items()}
        dataset = core.Dataset.from_frame(table, "y", list(table)[3:], x="east", y="north")
        vars(inference)["EXACT_INFERENCE_UP_TO"], vars(kernel)["MOST_KEPT_WEIGHTS"] = usual
        probed = core.fit(
            dataset, core.Options(multiscale=True, standardize=True, bandwidths=bandwidths, test_variation=False)
        )
        vars(inference)["EXACT_INFERENCE_UP_TO"], vars(kernel)["MOST_KEPT_WEIGHTS"] = len(dataset), len(dataset) ** 2
        exact = core.fit(dataset, replace(probed.options, bandwidths=probed.summary["bandwidth"].tolist()))
        errors = np.abs(probed.standard_errors / exact.standard_errors - 1)
        print(
            f"| {name} | {probed.multiscale.probes} | {np.sqrt(np.mean(errors**2)):.1%} | {errors.max():.1%} | "
            f"{probed.multiscale.probe_error:.1%} | {abs(probed.aicc - exact.aicc):.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
