"""Advice ends, speaks the dialogs' language, and is never what the user has already done."""

import ast
import re

import pytest
from harness import Log, record_of, run_and_load
from qgis.core import QgsApplication
from samples import ROOT

MOST_RUNS = 3
SAMPLE_SIZE = 600  # of the two large tables, in the quick tests
XY = "east north"
# The file under ../shared, its coordinates, the outcome, the fields, and any more.
MEASUREMENTS = {
    "meuse": ("data/meuse/meuse.csv", "x y", "zinc", "dist elev", {"CATEGORICAL": ["ffreq"]}),
    "king_county": ("data/king_county/kc_house.csv", "long lat", "price", "sqft_living grade yr_built", {}),
    "lucas_house": ("data/lucas_house/house.csv", "x y", "price", "TLA lotsize age baths", {}),
    "soil": ("data/soil/soil.csv", "u v", "water", "clay", {}),
    "georgia": ("data/georgia/GData_utm.csv", "X Y", "PctBach", "PctRural PctPov PctBlack", {}),
    "baltimore": ("data/baltimore/baltimore.csv", "X Y", "PRICE", "NROOM AGE SQFT", {}),
    "boston": ("data/boston/boston.csv", "utm_x_km utm_y_km", "CMEDV", "RM LSTAT CRIM", {}),
    "columbus": ("data/columbus/columbus.csv", "X Y", "CRIME", "INC HOVAL", {}),
    "columbus_1988": ("data/columbus_1988/columbus_1988.csv", "X Y", "CRIME", "INC HOVAL", {}),
    "dublin": ("data/dublin/dublin.csv", "X Y", "GenEl2004", "LARent SC1 Unempl Age25_44", {}),
    "jura": ("data/jura/jura_prediction.csv", "Xloc Yloc", "Cd", "Ni Cr", {"CATEGORICAL": ["Landuse"]}),
    "sic97": ("data/sic97/sic97.csv", "x y", "rainfall", "elev_dem", {}),
    **{
        name: (f"cases/{name}.csv", XY, "y", "a b", {})
        for name in ("curved", "correlated_errors", "unequal_variance", "panel", "one_slope_varies")
    },
    "census_codes": ("cases/census_codes.csv", XY, "rent", "income", {}),
    "copied_rows": ("cases/copied_rows.csv", XY, "value", "", {}),
    "showers": ("cases/showers.csv", XY, "rain", "height", {}),
    "months": ("cases/months.csv", XY, "y", "x", {}),
    **{
        name: (f"cases/{name}.geojson", "", "y", "x", {})
        for name in ("island", "hairline_gaps", "overseas", "utc_offsets")
    },
}
COUNTS = {
    "tokyo": ("data/tokyo/tokyo.csv", "X_CENTROID Y_CENTROID", "db2564", "OCC_TEC OWNH POP65", {"EXPOSURE": "eb2564"}),
    "nc_sids": ("data/nc_sids/nc_sids.csv", "x y", "SID74", "NWBIR74", {"EXPOSURE": "BIR74"}),
    "spread_counts": ("cases/spread_counts.csv", XY, "y", "a b", {}),
    "logged_exposure": ("cases/logged_exposure.csv", XY, "cases", "x", {"EXPOSURE": "ln_people"}),
}
EVENTS = {
    "clearwater": ("data/clearwater/landslides.csv", "X Y", "Landslid", "Elev Slope", {}),
    "nc_sids_trials": ("data/nc_sids/nc_sids.csv", "x y", "SID74", "NWBIR74", {"TRIALS": "BIR74"}),
}
TABLES = {**MEASUREMENTS, **COUNTS, **EVENTS}
TIMES = {"king_county": "date", "lucas_house": "syear", "months": "date", "utc_offsets": "utc"}
ANY_FAMILY = ("analyse", "svc", "mgwr", "gtwr")
STARTS = [
    *((table, tool) for table in MEASUREMENTS for tool in ("gwr", "llgwr", *ANY_FAMILY)),
    *((table, tool) for table in COUNTS for tool in ("gwr", "gwpr", "gwnbr", *ANY_FAMILY)),
    *((table, tool) for table in EVENTS for tool in ("gwlr", *ANY_FAMILY)),
]
QUICK = {
    ("king_county", "gwr"),
    ("meuse", "llgwr"),
    ("tokyo", "gwpr"),
    ("spread_counts", "gwpr"),
    ("panel", "mgwr"),
    ("jura", "gtwr"),
}


def parameters_of(table, tool, shared, folder):
    file, coordinates, outcome, fields, more = TABLES[table]
    path = shared.parent / file
    if table in ("king_county", "lucas_house"):
        header, *rows = path.read_text().splitlines()
        path = folder / path.name
        path.write_text("\n".join([header, *rows[:: len(rows) // SAMPLE_SIZE]]))
    parameters = {"INPUT": str(path), "DEPENDENT": outcome, "EXPLANATORY": fields.split(), **more}
    parameters.update(zip(("X_FIELD", "Y_FIELD"), coordinates.split()))
    if table == "king_county":
        parameters["XY_CRS"] = "EPSG:4326"
    if tool == "gtwr":  # a table with no times takes them from a coordinate
        parameters["TIME_FIELD"] = TIMES.get(table) or (coordinates or "x").split()[0]
    return {**parameters, "FAMILY": 1 if table in COUNTS else 2 if table in EVENTS else 0}


def parameter_ids():
    algorithms = QgsApplication.processingRegistry().providerById("gwr").algorithms()
    return {parameter.name() for algorithm in algorithms for parameter in algorithm.parameterDefinitions()}


@pytest.mark.parametrize(
    ("table", "tool"), [pytest.param(*start, marks=[] if start in QUICK else [pytest.mark.slow]) for start in STARTS]
)
def test_following_the_first_piece_ends(table, tool, shared, tmp_path):
    from gwr_toolbox.gwr_plugin.gui.next_steps import NextSteps

    parameters, followed = parameters_of(table, tool, shared, tmp_path), []
    for _ in range(MOST_RUNS):
        log = Log()
        layer = run_and_load(tool, parameters, log)
        record = record_of(layer)
        said = re.sub(r"'[^' ]*'", "", " ".join([*log.notes, *log.warnings]))
        assert not parameter_ids() & set(re.findall(r"\w+", said))
        if len(record.model.variables.explanatory + record.model.variables.categorical) <= 3:
            findings = [*record.findings, *(f"Check: {piece.seen} {piece.action}" for piece in record.advice)]
            assert len(" ".join(findings).split()) <= 150, findings
        piece = next((piece for piece in record.advice if piece.settings), None)
        if piece is None:
            return
        assert piece.settings != record.model.settings
        assert piece.action not in followed
        followed.append(piece.action)
        algorithm, parameters = NextSteps(layer, record).advised(piece.settings)
        tool = algorithm.removeprefix("gwr:")
    pytest.fail(f"There is more advice after {followed}")


def test_every_label_that_a_message_quotes_is_in_a_dialog():
    algorithms = QgsApplication.processingRegistry().providerById("gwr").algorithms()
    labels = [algorithm.displayName() for algorithm in algorithms]
    for parameter in (parameter for algorithm in algorithms for parameter in algorithm.parameterDefinitions()):
        labels += [parameter.description(), *(parameter.options() if parameter.type() == "enum" else ())]
    quoted = set()
    sources = [ROOT / "gwr_plugin" / name for name in ("core", "report")]
    for path in (path for folder in sources for path in folder.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Remedy" and len(node.args) == 3:
                quoted.update(label.value for label in getattr(node.args[2], "elts", ()))
            elif isinstance(node, ast.Constant) and isinstance(node.value, str) and "\n" not in node.value:
                quoted.update(re.findall(r'"([A-Z][a-z][^"]+)"', node.value))
    assert len(quoted) > 12
    assert [words for words in quoted if not any(label.startswith(words) for label in labels)] == []
