# QGIS from conda-forge, for the demo and the tests where there is no Debian. The scripts make it by themselves.
name: gwr-toolbox
channels:
  - conda-forge
dependencies:
  - qgis=3.44
  - numpy
  - scipy
  - pandas
  - matplotlib-base
  - jinja2
  - pip
