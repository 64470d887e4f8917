# conda env create -f environment.yml
name: covector
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - cyipopt>=1.5
  - ipopt  # The program, for Pyomo.
  - pip
  - pip:
      - .  # The other dependencies are those of pyproject.toml.
