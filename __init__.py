"""GWR Toolbox for QGIS. Nothing is imported until QGIS asks for the plugin."""

from __future__ import annotations


def classFactory(iface: object) -> object:
    from .algorithms.provider import GwrProvider
    from .gwr_plugin.plugin import GwrPlugin

    return GwrPlugin(iface, GwrProvider)
