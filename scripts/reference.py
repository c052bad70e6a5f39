"""Writes docs/parameters.md from the algorithms themselves."""

from __future__ import annotations

from collections import Counter
from typing import Any

from .headless import ROOT, start_qgis

PAGE = ROOT / "docs" / "parameters.md"
INTRODUCTION = """# Parameters

Generated from the algorithms by `scripts/reference`. Pass an enum as its number. (A) marks the dialog's
Advanced section. [Which tool, and how to read it](tools.md) describes the output fields.
"""
SHARED_BY = 3  # a parameter that so many algorithms define alike is listed once


def row(parameter: Any) -> str:
    advanced = " (A)" if parameter.flags() & type(parameter).Flag.FlagAdvanced else ""
    optional = parameter.flags() & type(parameter).Flag.FlagOptional
    default = parameter.defaultValue()
    if not isinstance(default, (bool, int, float, list)):
        default = "empty" if optional else "temporary" if parameter.isDestination() else None
    options = parameter.options() if parameter.type() == "enum" else ()
    choices = "".join(f"\n  - {index}: {label}" for index, label in enumerate(options))
    usual = "It is required." if default is None else f"The default is {default}."
    return f"- `{parameter.name()}`{advanced}: *{parameter.description()}*. {parameter.help()} {usual}{choices}"


def page() -> str:
    from qgis.core import QgsApplication

    algorithms = QgsApplication.processingRegistry().providerById("gwr").algorithms()
    algorithms.sort(key=lambda algorithm: (algorithm.group(), algorithm.id() != "gwr:gwr", algorithm.id()))
    uses = Counter(row(parameter) for algorithm in algorithms for parameter in algorithm.parameterDefinitions())
    shared: dict[str, str] = {}
    for text, count in uses.items():
        if count >= SHARED_BY:
            shared.setdefault(text.split("`")[1], text)
    parts = [INTRODUCTION, "## Shared parameters\n", "\n".join(shared.values()) + "\n"]
    for algorithm in algorithms:
        rows = {parameter.name(): row(parameter) for parameter in algorithm.parameterDefinitions()}
        common = [name for name, text in rows.items() if shared.get(name) == text]
        parts += [
            f"## `{algorithm.id()}`: {algorithm.displayName()}\n",
            f"{algorithm.shortDescription()}\n",
            f"Shared: {', '.join(f'`{n}`' for n in common)}.\n",
        ]
        if own := [text for name, text in rows.items() if name not in common]:
            parts.append("\n".join(own) + "\n")
        returned = [f"`{o.name()}` ({o.description()})" for o in algorithm.outputDefinitions() if o.name() not in rows]
        parts.append(f"Also returns: {'; '.join(returned)}.\n")
    return "\n".join(parts)


if __name__ == "__main__":
    start_qgis()
    PAGE.write_text(page(), "utf-8")
