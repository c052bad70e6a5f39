"""What the plugin offers and gives, as plain data. `scripts/record-release` stores it for a release.

Runs are only ever added: a release's record is compared with the run of the same name.
"""

import inspect
import json
import shutil
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import processing
from harness import Log, bands, centres, columns, make_layer, run, write_raster
from qgis.core import QgsApplication, QgsProcessingModelAlgorithm, QgsProject, QgsRasterLayer
from samples import GWR_FAMILIES, ROOT, read_csv

from gwr_plugin import core, report
from gwr_plugin.core import options

HERE = Path(__file__).parent
RELEASES = HERE / "releases"
TABLE = read_csv(HERE / "sample.csv")
GRID, SHAPE = (612_000, 1000, 0, 5_350_000, 0, -1000), (10, 10)
KEPT_VALUES = 6  # of a long column; its sum and its count of NULLs stand for the rest

MODELS_WITHOUT_TIME = 11  # the last needs a time field
COUNTS = {"DEPENDENT": "count", "EXPOSURE": "exposure"}
QUESTIONS = {"REGION_FIELD": "kind", "FIELD": "a", "EXPRESSION": "a + 1"}
RUNS = {
    "gwr": ("gwr", {"SUMMARY": "TEMPORARY_OUTPUT"}),
    "gwr mixed": ("gwr", {"CATEGORICAL": ["kind"], "GLOBAL_TERMS": ["b", "kind"], "STANDARDIZE": True}),
    "llgwr": ("llgwr", {}),
    "gwpr": ("gwpr", COUNTS),
    "gwpr quasi": ("gwpr", {**COUNTS, "QUASI": True, "BANDWIDTH": 50}),
    "gwpr mixed": ("gwpr", {**COUNTS, "GLOBAL_TERMS": ["b"], "BANDWIDTH": 50}),
    "gwlr": ("gwlr", {"DEPENDENT": "event", "SEARCH_MIN": 60}),
    "gwnbr": ("gwnbr", {"DEPENDENT": "count", "SEARCH_MIN": 60}),
    "gtwr": ("gtwr", {"TIME_FIELD": "exposure", "BANDWIDTH": 70, "TIME_BANDWIDTH": 12, "SUMMARY": "TEMPORARY_OUTPUT"}),
    "mgwr counts": ("mgwr", {**COUNTS, "FAMILY": 1, "BANDWIDTHS": "50, 30, 89"}),
    "spatialregression": ("spatialregression", {"MODEL": 1, "SUMMARY": "TEMPORARY_OUTPUT"}),
    "spatialregression error": ("spatialregression", {"MODEL": 2}),
    **{f"kriging {number}": ("predict", {"TARGETS": "targets", "METHOD": number}) for number in (1, 2, 3)},
    "gwr weights": ("gwr", {"WEIGHT_FIELD": "exposure"}),
    "gwr outliers": ("gwr", {"ROBUST": True}),
    "gwr logarithms": ("gwr", {"TRANSFORM": 1, "LOG_FIELDS": ["exposure"], "SUMMARY": "TEMPORARY_OUTPUT"}),
    "mgwr": ("mgwr", {"SUMMARY": "TEMPORARY_OUTPUT"}),
    "mgwr given": ("mgwr", {"BANDWIDTHS": "50, 30, 89"}),
    "svc": ("svc", {"CATEGORICAL": ["kind"], "SUMMARY": "TEMPORARY_OUTPUT"}),
    "analyse": ("analyse", {"EFFECTS": "TEMPORARY_OUTPUT"}),
    "analyse counts by GWR": ("analyse", {**COUNTS, "MODEL": 1}),
    "svc amounts": ("svc", {**COUNTS, "FAMILY": 4}),
    "svc counts": ("svc", {**COUNTS, "FAMILY": 1}),
    "predict smooth": ("predict", {"TARGETS": "targets", "METHOD": 4}),
    "predict": ("predict", {"TARGETS": "targets"}),
    **{f"predict method {number}": ("predict", {"TARGETS": "targets", "METHOD": number}) for number in (5, 6, 7)},
    "global": ("global", {"SUMMARY": "TEMPORARY_OUTPUT"}),
    "global counts": ("global", {**COUNTS, "FAMILY": 1, "SUMMARY": "TEMPORARY_OUTPUT"}),
    "llgwr gradients": ("llgwr", {"GRADIENTS": "a=y;b=none"}),
    "spatialregression both": ("spatialregression", {"MODEL": 3}),
    "bandwidth significance": ("bandwidth", {"SIGNIFICANCE": True, "STEP": 20, "SEARCH_MIN": 30}),
    "summary at targets": ("summary", {"FIELDS": ["y"], "TARGETS": "targets"}),
    "predict counts calibrated": ("predict", {**COUNTS, "FAMILY": 1, "TARGETS": "targets", "INTERVAL": 1}),
    "mgwr robust": ("mgwr", {"BANDWIDTHS": "50, 30, 89", "VARIANCE": 2}),
    "surfaces": ("surfaces", {"CELL_SIZE": 1000, "PREDICTOR_RASTERS": ["a", "b"]}),
    "analyse rasters": ("analyse", {"EXPLANATORY": [], "RASTERS": ["a", "b"]}),
    "rastergwr": ("rastergwr", {"DEPENDENT_RASTER": "y", "EXPLANATORY_RASTERS": ["a", "b"], "SUMMARY": "memory:"}),
    "rastergwr bands": (
        "rastergwr",
        {"DEPENDENT_RASTER": "y", "EXPLANATORY_RASTERS": ["a"], "EXPLANATORY_BANDS": "all"},
    ),
    "bandwidth": ("bandwidth", {}),
    "stationarity": ("stationarity", {"PERMUTATIONS": 99}),
    "compare": ("compare", {"GLOBAL_TERMS": ["b"], "BANDWIDTH": 50}),
    "selectvariables": ("selectvariables", {"EXPLANATORY": ["a", "b", "noise"]}),
    "moran": ("moran", {"FIELD": "y", "PERMUTATIONS": 99}),
    "summary": ("summary", {"FIELDS": ["y", "a"]}),
    **{name: (name, {**QUESTIONS, "FITTED_MODEL": "model"}) for name in ("regions", "whatif", "contributions")},
}
# What an enum's number means shows in its result, whatever its label says.
ENUM_RUNS = {
    "KERNEL": ("gwr", {"BANDWIDTH": 40}),
    "BANDWIDTH_TYPE": ("gwr", {"SEARCH_MIN": 20}),
    "CRITERION": ("bandwidth", {}),
    "CORRECTION": ("gwr", {"BANDWIDTH": 20}),
    "VARIANCE": ("gwr", {"BANDWIDTH": 40}),
    "LOCAL_R2": ("gwr", {"BANDWIDTH": 40}),
    "FAMILY": ("predict", {"DEPENDENT": "event", "TARGETS": "targets", "BANDWIDTH": 85}),
    "LINK": ("gwlr", {"DEPENDENT": "event", "BANDWIDTH": 85}),
    "INTERVAL": ("predict", {"TARGETS": "targets", "BANDWIDTH": 50}),
    "METHOD": ("selectvariables", {"BANDWIDTH": 50}),
    "MODELS": ("compare", {"GLOBAL_TERMS": ["b"], "BANDWIDTH": 50, "VALIDATION": "targets"}),
    "FOLD_TYPE": ("compare", {"MODELS": [0]}),
    "TRANSFORM": ("gwr", {"BANDWIDTH": 40}),
    "VARIOGRAM": ("compare", {"MODELS": [5]}),
    "WEIGHTS": ("moran", {"INPUT": "squares", "FIELD": "y", "PERMUTATIONS": 0}),
}
# The attributes of each result that docs/scripting.md names.
ATTRIBUTES = {
    "fit": "coefficients standard_errors t_values p_values significance names predicted residuals status bandwidth "
    "aicc qaicc varying_fields r2 summary diagnostics messages",
    "predict": "coefficients predicted outside messages",
    "select_bandwidth": "bandwidth",
    "stationarity": "stationary_fields varying_fields",
    "compare": "best",
    "select_variables": "fields",
    "moran": "moran_i geary_c messages",
    "summarise": "messages",
}


def record(models):
    """`models` is the folder of the example models to run."""
    with tempfile.TemporaryDirectory() as folder:
        points = _inputs(Path(folder))["points"]
        saved = {path.name: _model_outcome(path, points) for path in sorted(models.glob("*.model3"))}
    return json.loads(json.dumps({**_same_for_every_release(), "models": saved}))


@cache
def _same_for_every_release():
    with tempfile.TemporaryDirectory() as folder:
        inputs = _inputs(Path(folder))
        runs = {name: _outcome(*given, inputs) for name, given in RUNS.items()}
        for name, (algorithm, parameters) in ENUM_RUNS.items():
            numbers = range(len(_algorithm(algorithm).parameterDefinition(name).options()))
            for number in numbers[: {"MODELS": MODELS_WITHOUT_TIME, "FAMILY": len(GWR_FAMILIES)}.get(name)]:
                runs[f"{name} {number}"] = _outcome(algorithm, {**parameters, name: number}, inputs, brief=True)
    provider = QgsApplication.processingRegistry().providerById("gwr")
    algorithms = {own.id(): _interface(own) for own in sorted(provider.algorithms(), key=lambda own: own.id())}
    return {"algorithms": algorithms, "python": _python(), "runs": runs}


def _algorithm(name):
    return QgsApplication.processingRegistry().algorithmById(f"gwr:{name}")


def _interface(algorithm):
    parameters = {}
    for parameter in algorithm.parameterDefinitions():
        default = parameter.defaultValue()
        parameters[parameter.name()] = {
            "type": parameter.type(),
            "default": default if isinstance(default, (bool, int, float, str, list)) else None,
            # The modeler rejects a saved model that lacks such a parameter, whatever its default.
            "required": not parameter.flags() & type(parameter).Flag.FlagOptional,
            **({"several": parameter.allowMultiple()} if hasattr(parameter, "allowMultiple") else {}),
            **({"choices": parameter.options()} if parameter.type() == "enum" else {}),
        }
    return {"parameters": parameters, "outputs": {own.name(): own.type() for own in algorithm.outputDefinitions()}}


def _python():
    data = core.Dataset.from_frame(TABLE, "y", ["a", "b"], x="east", y="north")
    given = core.Options(bandwidth=50)
    results = {
        "fit": core.fit(data, given),
        "predict": core.predict(core.fit(data, given), data),
        "select_bandwidth": core.select_bandwidth(data),
        "stationarity": core.stationarity(data, given, permutations=9),
        "compare": core.compare(data, given, models=["global"]),
        "select_variables": core.select_variables(data),
        "moran": core.moran(data, "y", permutations=9),
        "summarise": core.summarise(data, ["y"]),
    }
    callables = {name: getattr(core, name) for name in [*results, "Options", "Monitor"]}
    callables.update(
        {f"FittedModel.{name}": getattr(core.FittedModel, name) for name in ("of", "save", "load", "dataset")}
    )
    callables.update(in_words=report.in_words, to_html=report.to_html)
    callables.update({f"Dataset.{name}": getattr(core.Dataset, name) for name in ("from_frame", "from_arrays")})
    callables["soil_layer"] = sys.modules["gwr_toolbox.gwr_plugin.plugin"].soil_layer
    enums = "KERNELS BANDWIDTH_TYPES CRITERIA FAMILIES CORRECTIONS VARIANCES LOCAL_R2_FORMS VARIOGRAMS"
    return {
        "names": {name: hasattr(core, name) for name in sorted(core.__all__)},
        "signatures": {name: _signature(function) for name, function in callables.items()},
        "words": {
            name: {"choices": list(getattr(options, name))}
            for name in [*enums.split(), "SELECTION_METHODS", "MODELS", "FOLD_TYPES", "TRANSFORMS", "INTERVALS"]
        },
        "errors": {"Cancelled is a GwrError": issubclass(core.Cancelled, core.GwrError)},
        "results": {
            name: {
                "attributes": {own: hasattr(result, own) for own in [*ATTRIBUTES[name].split(), "to_frame"]},
                "fields": list(result.columns()),
            }
            for name, result in results.items()
        },
    }


def _signature(function):
    parameters = inspect.signature(function).parameters.values()
    return {
        "positional": [own.name for own in parameters if own.kind is own.POSITIONAL_OR_KEYWORD],
        "parameters": {
            own.name: {"required": True}
            if own.default is own.empty
            else {"default": repr(own.default), "required": False}
            for own in parameters
        },
    }


def _inputs(folder):
    places = np.column_stack([TABLE["east"], TABLE["north"]])
    east, north = centres(GRID, SHAPE)
    a, b = np.resize(TABLE["a"], SHAPE), np.resize(TABLE["b"][::-1], SHAPE)
    y = a * (north - north.min()) / 4000 + b + np.resize(TABLE["noise"], SHAPE) / 3
    squares = [
        "Polygon(({0} {1}, {2} {1}, {2} {3}, {0} {3}, {0} {1}))".format(*corner, *(corner + 1000))
        for corner in np.column_stack([east.ravel(), north.ravel()])
    ]
    points, model = make_layer(places, TABLE), str(folder / "model.json")
    run("svc", {"INPUT": points, "DEPENDENT": "y", "EXPLANATORY": ["a", "b"], "FITTED_MODEL": model})
    return {
        "points": points,
        "model": model,
        "targets": make_layer(places[:20] + 300, {name: values[:20] for name, values in TABLE.items()}),
        "squares": make_layer(squares, {"y": y.ravel()}, kind="Polygon"),
        **{name: write_raster(folder / f"{name}.tif", cells, GRID) for name, cells in zip("yab", (y, a, b))},
    }


def _outcome(algorithm, parameters, inputs, brief=False):
    parameters = {"INPUT": "points", "DEPENDENT": "y", "EXPLANATORY": ["a", "b"], **parameters}
    for name in parameters.keys() & {"INPUT", "TARGETS", "VALIDATION", "DEPENDENT_RASTER", "FITTED_MODEL"}:
        parameters[name] = inputs[parameters[name]]
    for name in parameters.keys() & {"RASTERS", "PREDICTOR_RASTERS", "EXPLANATORY_RASTERS"}:
        parameters[name] = [inputs[raster] for raster in parameters[name]]
    results = run(algorithm, parameters)
    tables = {name: _table(results.pop(name), brief) for name in ("OUTPUT", "SUMMARY", "EFFECTS") if name in results}
    return {"results": {name: _plain(value) for name, value in sorted(results.items())}, **tables}


def _model_outcome(path, layer):
    model, project = QgsProcessingModelAlgorithm(), QgsProject.instance()
    assert model.fromFile(str(path))
    assert model.validate() == (True, [])
    outputs = {output.name(): "TEMPORARY_OUTPUT" for output in model.destinationParameterDefinitions()}
    parameters = {"INPUT": layer, "DEPENDENT": "y", "EXPLANATORY": ["a", "b"], **QUESTIONS, **outputs}
    processing.runAndLoadResults(model, parameters, feedback=Log())
    found = {own.name(): _table(own, brief=True) for own in project.mapLayers().values()}
    project.removeAllMapLayers()
    return dict(sorted(found.items()))


def _table(output, brief):
    output = output.source() if isinstance(output, QgsRasterLayer) else output
    table = bands(output) if str(output).endswith(".tif") else columns(output)
    own = {name: values.ravel() for name, values in table.items() if name not in TABLE}
    return {"fields": list(own), "results": {name: _digest(values, brief) for name, values in own.items()}}


def _digest(values, brief):
    if len(values) <= 2 * KEPT_VALUES:
        return [_plain(value) for value in values.tolist()]
    some = [] if brief and values.dtype != object else values[:: len(values) // KEPT_VALUES].tolist()
    if values.dtype == object:
        return [len(values), *some]
    # The rising weights make the sum depend on the order of the rows.
    total = np.nansum(np.abs(values) * np.linspace(1, 2, len(values)))
    return [len(values), int(np.isnan(values).sum()), *map(_plain, [total, *some])]


def _plain(value):
    if isinstance(value, float):
        return float(f"{value:.10g}") if np.isfinite(value) else None
    return value


def _as_json(value, depth=0):
    """One line for each parameter or field, so that records read well side by side."""
    if not isinstance(value, dict) or not value or "required" in value:
        return json.dumps(value, ensure_ascii=False)
    lines = [f"{' ' * (depth + 1)}{json.dumps(key)}: {_as_json(own, depth + 1)}" for key, own in value.items()]
    return "{\n" + ",\n".join(lines) + "}"


if __name__ == "__main__":
    from scripts.headless import start_qgis

    start_qgis()
    release = RELEASES / sys.argv[1]
    release.mkdir(exist_ok=True)
    for example in (ROOT / "gwr_plugin" / "examples").glob("*.model3"):
        shutil.copy(example, release)
    (release / "record.json").write_text(_as_json(record(release)) + "\n", "utf-8")
    (release / "corrected.json").write_text("{}\n")
