# tests/test_project.py keeps this in step with pyproject.toml.
name: cgrasp-lab
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - clarabel>=0.11
  - ipywidgets>=8.1
  - joblib>=1.5
  - jupyter_client>=8.6
  - jupyterlab>=4.2
  - matplotlib>=3.10
  - nbval>=0.11
  - llvmlite>=0.44
  - numba>=0.61
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2.2
  - papermill>=2.6
  - pyscipopt>=6.0
  - python-flint>=0.8
  # conda-forge's pyscipopt loads only with the minor version of SCIP that it was built with, yet allows later ones.
  # A build for another SCIP excludes this one, so the solver cannot pick a pair that does not load.
  - scip=10.0.*
  - scipy>=1.13
  - tqdm>=4.66
  - pip
  - pip:
      - python-calamine>=0.11
      - -e .
