"""The shape of the code: which way imports run, and what each layer may know."""

import ast
import re
from graphlib import TopologicalSorter

from samples import ROOT

from gwr_plugin.core.options import FAMILIES

CORE = [
    "analysis", "outcome_choice", "storage", "questions", "api", "ordinary_regression",
    "raster", "comparison", "variation.stationarity", "advice",
    "estimators.catalogue", "estimators.autoregression",
    "estimators.kriging", "variation", "exploration", "prediction", "estimators.smooth",
    "estimators.multiscale", "estimators.gwr", "estimators", "estimands", "inference",
    "search", "data", "engine", "options",
    "families",
]  # fmt: skip
ORDER = [
    "algorithms", "gwr_plugin.plugin", "gwr_plugin.gui", "gwr_plugin.layers", "gwr_plugin.libraries",
    "gwr_plugin.translation",
    "gwr_plugin.report", *(f"gwr_plugin.core.{name}" for name in CORE), "gwr_plugin.core", "gwr_plugin",
]  # fmt: skip


def level(module):
    return next(index for index, name in enumerate(ORDER) if f"{module}.".startswith(f"{name}."))


def imports():
    for path in [*(ROOT / "algorithms").rglob("*.py"), *(ROOT / "gwr_plugin").rglob("*.py")]:
        parts = path.relative_to(ROOT).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, (ast.Import, ast.ImportFrom)):
                relative = getattr(node, "level", 0)
                base = [*(parts[:-relative] if relative else ()), *filter(None, [getattr(node, "module", None)])]
                yield from ((".".join(parts), ".".join([*base, alias.name]), bool(relative)) for alias in node.names)


def test_imports_run_one_way():
    own = [
        (module, target) for module, target, relative in imports() if relative and module != "gwr_plugin.core.__init__"
    ]
    assert len(own) > 300
    assert [(module, target) for module, target in own if level(target) < level(module)] == []


def test_the_framework_has_no_import_cycle():
    """Imports for type checking and those inside functions count too."""
    folder, graph = "algorithms.framework.", {}
    for module, target, _ in imports():
        if module.startswith(folder) and target.startswith(folder):
            graph.setdefault(module.split(".")[2], set()).add(target.split(".")[2])
    order = list(TopologicalSorter(graph).static_order())  # raises CycleError, which names the cycle
    assert order.index("parameters") < order.index("values") < order.index("job") < order.index("base")


def test_the_core_and_reports_need_no_qgis_and_own_imports_are_relative():
    absolute = [(module, target.split(".")[0]) for module, target, relative in imports() if not relative]
    assert [pair for pair in absolute if pair[1] in ("gwr_plugin", "gwr_toolbox", "algorithms")] == []
    without_qgis = [pair for pair in absolute if level(pair[0]) >= level("gwr_plugin.report")]
    assert [pair for pair in without_qgis if pair[1] in ("qgis", "osgeo", "processing")] == []


def test_numeric_code_sees_neither_the_options_nor_the_progress_plan():
    numeric = tuple(f"gwr_plugin.core.{name}." for name in ("search", "estimators.gwr.solving", "engine", "families"))
    names = {target.rpartition(".")[2] for module, target, _ in imports() if module.startswith(numeric)}
    assert "Ticker" in names
    assert not names & {"Options", "Monitor", "Stage"}


def test_no_code_asks_for_a_family_by_name():
    # "gaussian" is also a kernel, and "shares" a kind of outcome, so they count only in a comparison with a family.
    named = re.compile(rf'"({"|".join(FAMILIES[1:5])})"|family[\w.]* (==|!=|in|not in) ')
    files = [path for path in (ROOT / "gwr_plugin").rglob("*.py") if path.parent.name != "families"]
    assert [(path.name, found[0]) for path in files if (found := named.search(path.read_text("utf-8")))] == []


def test_the_cores_thresholds_have_names():
    """Inside a function stand only a formula's own small numbers, and degrees."""
    allowed, unnamed = {*range(10), 0.5, 180, 360}, []
    for path in (ROOT / "gwr_plugin" / "core").rglob("*.py"):
        functions = [node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.FunctionDef)]
        for node in (node for function in functions for line in function.body for node in ast.walk(line)):
            if isinstance(node, ast.Constant) and isinstance(node.value, (int, float)) and node.value not in allowed:
                unnamed.append((path.name, node.lineno))
    assert unnamed == []
