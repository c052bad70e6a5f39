"""Every column of GWR4's own output, through processing.run."""

import re

import numpy as np
import pytest
from harness import columns, run
from samples import GEORGIA, read_csv

RUNS = ["BS_F", "BS_NN", "GS_F", "GS_NN"]
PER_TERM = {"est": "b", "se": "se", "t": "t"}
OTHERS = {
    "yhat": "predicted", "residual": "residual", "std_residual": "std_resid", "localR2": "local_r2",
    "localpdev": "local_r2", "influence": "influence", "CooksD": "cooks_d",
}  # fmt: skip


def assert_listwise(output, path, tolerance):
    ours, theirs = columns(output), read_csv(path)
    for name in list(theirs)[4:]:
        kind, _, term = name.partition("_")
        if name == "Ginfluence":  # GWR4's logistic leverages agree to 5e-5 only; the dense tests hold ours to 1e-8
            np.testing.assert_allclose(ours["influence"], theirs[name], atol=5e-5)
        elif name != "y":
            np.testing.assert_allclose(
                ours[OTHERS.get(name) or f"{PER_TERM[kind]}_{term}"], theirs[name], err_msg=name, **tolerance
            )


def rerun(algorithm, folder, name, parameters, tolerance):
    """Returns our numbers, and a look-up of GWR4's."""
    summary = (folder / "gwr4" / f"{name}_summary.txt").read_text(encoding="latin-1")

    def figure(label, place=-1):
        return float(re.findall(rf"^{re.escape(label)}:\s+(\S+)", summary, re.MULTILINE)[place])

    results = run(
        algorithm,
        parameters,
        KERNEL=int("_GS" in name),
        BANDWIDTH_TYPE=int("_NN" not in name),
        BANDWIDTH=figure("Bandwidth size"),
    )
    assert_listwise(results["OUTPUT"], folder / "gwr4" / f"{name}_listwise.csv", tolerance)
    assert results["AICC"] == pytest.approx(figure("AICc"), rel=tolerance["rtol"], abs=1e-5)
    assert results["GLOBAL_AICC"] == pytest.approx(figure("AICc", 0), abs=1e-5)
    return results, figure


def georgia(shared, x="X", y="Y"):
    return {
        "INPUT": str(shared / "georgia/GData_utm.csv"),
        "X_FIELD": x,
        "Y_FIELD": y,
        "DEPENDENT": "PctBach",
        "EXPLANATORY": GEORGIA,
    }


@pytest.mark.parametrize("name", RUNS)
def test_georgia(shared, name):
    results, figure = rerun("gwr", shared / "georgia", f"georgia_{name}", georgia(shared), {"rtol": 0, "atol": 1e-5})
    expected = {
        "CV": figure("CV") * 159,
        "R2": figure("R square"),
        "GLOBAL_R2": figure("R square", 0),
        "DEVIANCE": figure("Residual sum of squares"),
        "SIGMA": figure("Unbiased sigma estimate"),
        "TRACE_S": figure("Effective number of parameters (model: trace(S))"),
        "RESIDUAL_DF": figure("Degree of freedom (residual: n - 2trace(S) + trace(S'S))"),
        "N_USED": 159,
        "N_SKIPPED": 0,
    }
    assert {name: results[name] for name in expected} == pytest.approx(expected, rel=1e-7, abs=1e-5)


def test_georgia_in_degrees(shared):
    results = run("gwr", georgia(shared, "Longitud", "Latitude"), XY_CRS="EPSG:4326", BANDWIDTH=90)
    assert_listwise(results["OUTPUT"], shared / "georgia/mgwr/ga_bs_nn_longlat_listwise.csv", {"rtol": 0, "atol": 1e-5})


@pytest.mark.parametrize("name", [*RUNS, "BS_NN_OFF"])
def test_tokyo(shared, name):
    parameters = {
        "INPUT": str(shared / "tokyo/tokyo.csv"),
        "X_FIELD": "X_CENTROID",
        "Y_FIELD": "Y_CENTROID",
        "DEPENDENT": "db2564",
        "EXPLANATORY": ["OCC_TEC", "OWNH", "POP65", "UNEMP"],
        "EXPOSURE": "eb2564" if "OFF" in name else None,
    }
    rerun("gwpr", shared / "tokyo", f"tokyo_{name}", parameters, {"rtol": 1e-5, "atol": 1e-5})


@pytest.mark.parametrize("name", RUNS)
def test_clearwater(shared, name):
    parameters = {
        "INPUT": str(shared / "clearwater/landslides.csv"), "X_FIELD": "X", "Y_FIELD": "Y", "DEPENDENT": "Landslid",
        "EXPLANATORY": ["Elev", "Slope", "SinAspct", "CosAspct", "AbsSouth", "DistStrm"],
    }  # fmt: skip
    rerun("gwlr", shared / "clearwater", f"clearwater_{name}", parameters, {"rtol": 1e-5, "atol": 1e-5})
