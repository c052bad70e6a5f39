"""Results in words, colours, charts and HTML. Needs no QGIS. `in_words`, `to_html` and `to_odt` are public."""

from __future__ import annotations

import os


def in_words(result: object, unit: str = "", details: bool = False) -> list[str]:
    """Give a result's findings in plain words.

    Parameters
    ----------
    result : object
        What any function of the core returned.
    unit : str
        That of the coordinates, as "metres".
    details : bool
        Whether to add a fit's tests, bandwidths and rank against the global model.

    Returns
    -------
    list of str
        The most important first.

    Examples
    --------
    >>> in_words(krige(Dataset.example(), Dataset.from_arrays([[20, 40]])))[0]
    "'water' was predicted at 1 of 1 target."
    """
    from .any_result import findings_of  # QGIS loads this package at start-up

    return findings_of(result, unit, details)


def to_html(result: object, unit: str = "") -> str:
    """Give a result's report. Needs Jinja2, and matplotlib for the charts.

    Parameters
    ----------
    result : object
        What any function of the core returned.
    unit : str
        That of the coordinates, as "metres".

    Returns
    -------
    str
        One self-contained page.

    Examples
    --------
    >>> "<h1>GWR of water</h1>" in to_html(fit(Dataset.example()), "metres")
    True
    """
    from .any_result import page_of

    return page_of(result, unit)


def to_odt(fit: object, path: str | os.PathLike[str], unit: str = "") -> None:
    """Write a fit as a document that Word and LibreOffice open. Needs Jinja2, and matplotlib for the figures.

    Parameters
    ----------
    fit : Fit
        What `analyse` or `fit` returned.
    path : path
        A file to write or replace, which should end in .odt.
    unit : str
        That of the coordinates, as "metres".

    Examples
    --------
    >>> to_odt(fit(Dataset.example()), "soil.odt", "metres")
    """
    from .any_result import save_document_of

    save_document_of(fit, path, unit)
