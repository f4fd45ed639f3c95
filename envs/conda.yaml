# conda env create -f envs/conda.yaml && conda activate lrrsim && pip install --no-deps .
name: lrrsim
channels: [conda-forge, bioconda, nodefaults]
dependencies:
  - python>=3.11
  - pip
  - charset-normalizer>=3.4
  - cloudpickle>=3.1
  - jinja2>=3.1
  - llvmlite>=0.50
  - matplotlib-base>=3.10
  - mpi4py>=4.1
  - numba>=0.68
  - numpy>=2.4.5
  - openpyxl>=3.1
  - pandas>=3.0
  - plotly>=7.0
  - pyarrow>=20
  - pydantic>=2.11
  - pylatexenc>=2.10
  - pypdf>=7.0
  - python-docx>=1.1
  - pyyaml>=6.0.3
  - rich>=14
  - scipy>=1.15
  - snakemake-minimal>=9.27,<9.28
  - snakemake-executor-plugin-slurm>=2.8,<2.9
  - typer>=0.20
