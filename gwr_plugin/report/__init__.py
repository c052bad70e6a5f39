"""Results in words, colours, charts and HTML. Needs no QGIS. `in_words` and `to_html` are public."""

from __future__ import annotations


def in_words(result: object, unit: str = "") -> list[str]:
    """The findings of any of the core's results. `unit` names that of the coordinates."""
    from .any_result import findings_of  # QGIS loads this package at start-up

    return findings_of(result, unit)


def to_html(result: object, unit: str = "") -> str:
    """Its report, as one self-contained page. Needs Jinja2, and matplotlib for the charts."""
    from .any_result import page_of

    return page_of(result, unit)
