"""GWR Toolbox for QGIS. Nothing is imported until QGIS asks for the plugin."""

from __future__ import annotations


def classFactory(iface: object) -> object:
    from .gwr_plugin.plugin import GwrPlugin

    return GwrPlugin(iface, _provider)


def _provider() -> object:
    # Only now, because the parameters are translated as they are declared, and the plugin loads the translator.
    from .algorithms.provider import GwrProvider

    return GwrProvider()
