"""Imports run one way: algorithms, plugin, layers, report, core."""

import ast

from samples import ROOT

CORE = [
    "api", "raster", "comparison", "variation", "exploration", "baselines", "prediction", "multiscale", "fitting",
    "search", "models", "data", "engine", "options", "families",
]  # fmt: skip
ORDER = [
    "algorithms", "gwr_plugin.plugin", "gwr_plugin.gui", "gwr_plugin.translation", "gwr_plugin.layers",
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


def test_the_core_and_reports_need_no_qgis_and_own_imports_are_relative():
    absolute = [(module, target.split(".")[0]) for module, target, relative in imports() if not relative]
    assert [pair for pair in absolute if pair[1] in ("gwr_plugin", "gwr_toolbox", "algorithms")] == []
    without_qgis = [pair for pair in absolute if level(pair[0]) >= level("gwr_plugin.report")]
    assert [pair for pair in without_qgis if pair[1] in ("qgis", "osgeo", "processing")] == []
