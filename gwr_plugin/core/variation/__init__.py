"""Tests of whether effects vary over space.

Not called `stationarity`: importing a package of that name would replace the function `core.stationarity`.
"""
