# From the checkout: conda env create -f environment.yml
# The packages are listed once, in pyproject.toml.
name: ddd
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - pip:
      - -e .[notebooks,mosek,dev]
