# In a clone: micromamba create -f envs/conda.yaml, or conda env create -f envs/conda.yaml
name: lrrsim
channels: [conda-forge, nodefaults]
dependencies:
  - python>=3.11,<3.14 # for which the pinned packages have wheels
  - pip
  - mpich # leave it out to use the site's MPI
  - r-base # leave out this and the R packages to use the site's R
  - r-metafor
  - pip:
      # The clone itself, with the dependencies in its pyproject.toml. Paths start from this folder.
      - --constraint requirements.txt
      - --editable ..
