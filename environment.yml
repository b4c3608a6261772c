# conda env create -f environment.yml && conda activate fxwave && pip install --no-deps .
name: fxwave
channels:
  - conda-forge
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - petsc=*=*real*
  - petsc4py
  - mpi4py
  - mpich
  - c-compiler
  - pip
  - cffi>=1.17
  - h5py>=3.11
  - jinja2>=3.1
  - matplotlib>=3.9
  - meshio>=5.3.5
  - netcdf4>=1.7
  - nptdms>=1.10
  - numpy>=2
  - obspy>=1.4.1
  - openpyxl>=3.1
  - pillow>=10
  - pydantic>=2.9
  - pyvista>=0.44
  - rich>=13.7
  - scipy>=1.14
  - setuptools>=77
  - typer>=0.15
