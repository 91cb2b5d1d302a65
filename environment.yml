# The same requirements as pyproject.toml, for conda. A test keeps the two in step.
name: modsign
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - h5netcdf>=1.3
  - h5py>=3.11
  - ipykernel>=6.17.1
  - jinja2>=3.1.2
  - jupyter_client>=7.4.9
  - matplotlib>=3.9
  - nbformat>=5.10
  - numba>=0.61,<0.69
  - numpy>=2.0
  - pandas>=2.2.2
  - papermill>=2.6
  - pillow>=10.0
  - platformdirs>=4.0
  - pylatexenc>=2.10
  - ruamel.yaml>=0.18
  - scipy>=1.15
  - sympy>=1.13
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - uncertainties>=3.2
  - xarray>=2025.9
  - ipywidgets>=8.1
  - jupyterlab>=4.2
  - pip
  - pip:
      - safer>=6.1 # conda-forge does not have it
      - -e .
