# From the checkout: conda env create -f environment.yml && conda activate ddd
# While this environment is active, make uses it in place of .venv.
name: ddd
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11,<3.14
  - make
  # These are the packages of pyproject.toml, which says why each bound is there.
  - numpy>=2.0
  - scipy>=1.13
  - cvxpy>=1.5
  - clarabel>=0.10
  - matplotlib-base>=3.9
  - ipywidgets>=8.1
  - ipympl>=0.9.4
  - lazy-loader>=0.4
  - pandas>=2.2.2
  - openpyxl>=3.1
  - python-calamine>=0.4
  - h5py>=3.11
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - control>=0.10
  - jupyterlab>=4.2
  - jupytext>=1.16
  - voila>=0.5.8
  - python-build
  - cvxopt
  - hypothesis
  - mypy
  - nbclient
  - nbval
  - odfpy
  - pytest
  - pytest-xdist
  - ruff
  - xlwt
  - pip
  # pip adds ddd itself, MOSEK, Playwright and import-linter.
  - pip:
      - -e .[notebooks,mosek,dev]
