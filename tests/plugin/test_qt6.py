"""Every Qt name in the plugin exists in PyQt6, which QGIS 4 runs on. It is asked in a process of its own."""

import ast
import json
import subprocess
import sys
from importlib import import_module

import pytest
from samples import ROOT

SHIM = "qgis.PyQt"
OF_QGIS_CLASSES = {"type", "intersect"}  # a field's type, or a QgsRectangle's method; Qt's classes have lost theirs
ASK_PYQT6 = """
import importlib, json, sys
from functools import reduce
MOVED = ("QAction", "QActionGroup", "QShortcut")  # QGIS's shim offers them where Qt5 had them

def find(path):
    module, *names = path.split(".")
    module = "QtGui" if module == "QtWidgets" and names[:1] and names[0] in MOVED else module
    try:
        return reduce(getattr, names, importlib.import_module("PyQt6." + module))
    except (AttributeError, ImportError):
        return None

paths, members = json.load(sys.stdin)
gone = [path for path in paths if find(path) is None]
gone += [name for name, owners in members.items() if not any(find(f"{own}.{name}") is not None for own in owners)]
print(json.dumps(sorted(gone)))
"""


def for_qt6(node):
    """The syntax tree's nodes, but for the branches that only an older QGIS takes."""
    yield node
    for_newer = isinstance(node, ast.If) and ast.unparse(node.test).startswith("Qgis.QGIS_VERSION_INT >=")
    for child in node.body if for_newer else ast.iter_child_nodes(node):
        yield from for_qt6(child)


def qt_names(source):
    """Dotted names that start at an import from Qt, as QtCore.Qt.DateFormat; and every attribute of anything."""
    nodes, roots = list(for_qt6(ast.parse(source))), {}
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith(("PyQt5", "PyQt6")):
            roots[node.module] = f"{node.module}.is_not_{SHIM}"
        elif isinstance(node, ast.ImportFrom) and (node.module or "").startswith(SHIM):
            for alias in node.names:
                roots[alias.asname or alias.name] = f"{node.module}.{alias.name}".removeprefix(f"{SHIM}.")

    def dotted(node):
        if isinstance(node, ast.Attribute):
            return (start := dotted(node.value)) and f"{start}.{node.attr}"
        return roots.get(node.id) if isinstance(node, ast.Name) else None

    for node in nodes:  # a short name for a long one
        if isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Name) and dotted(node.value):
            roots[node.targets[0].id] = dotted(node.value)
    paths = {*roots.values(), *filter(None, map(dotted, nodes))}
    return paths, {node.attr for node in nodes if isinstance(node, ast.Attribute)}


def missing_in_qt6(sources):
    found = [qt_names(source) for source in sources]
    paths, attributes = (set().union(*sets) for sets in zip(*found))
    # An object's class is not known here, so a method counts as gone if every imported class that has it lost it.
    members = {}
    for path in [path for path in paths if path.count(".") == 1]:
        module, name = path.split(".")
        owner = getattr(import_module(f"{SHIM}.{module}"), name, None) if module.startswith("Qt") else None
        for attribute in (attributes - OF_QGIS_CLASSES) & set(dir(owner)) if isinstance(owner, type) else ():
            if callable(getattr(owner, attribute)) and not isinstance(getattr(owner, attribute), type):
                members.setdefault(attribute, []).append(path)
    question = json.dumps([sorted(paths), members])
    answer = subprocess.run(
        [sys.executable, "-c", ASK_PYQT6], input=question, capture_output=True, text=True, check=False
    )
    assert answer.returncode == 0, answer.stderr
    return json.loads(answer.stdout), len(paths)


def test_every_qt_name_is_in_pyqt6():
    files = [ROOT / "__init__.py", *(ROOT / "algorithms").rglob("*.py"), *(ROOT / "gwr_plugin").rglob("*.py")]
    missing, checked = missing_in_qt6([file.read_text("utf-8") for file in files])
    assert checked > 50
    assert missing == []


@pytest.mark.parametrize(
    ("source", "name"),
    [
        ("from qgis.PyQt.QtCore import Qt\nQt.AlignLeft, Qt.AlignmentFlag.AlignLeft", "QtCore.Qt.AlignLeft"),
        ("from qgis.PyQt.QtCore import QRegExp", "QtCore.QRegExp"),
        ("from qgis.PyQt.QtWidgets import QDialog\ndef show(dialog): dialog.exec_(), dialog.exec()", "exec_"),
        ("from PyQt5.QtCore import Qt", "PyQt5.QtCore.is_not_qgis.PyQt"),
    ],
)
def test_a_name_of_qt5_alone_is_found(source, name):
    assert missing_in_qt6([source])[0] == [name]
