site_name: Covector
strict: true
theme:
  name: mkdocs
  highlightjs: false  # It would be fetched from another host.
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
nav:
  - Covector: index.md
  - Your own problem:
      - tutorial.md
      - problems.md
      - recipes.md
      - nonsmooth.md
      - solving.md
      - transcriptions.md
      - pyomo.md
      - indirect.md
      - comparing.md
      - checking.md
      - failures.md
  - Formations:
      - files.md
      - onoff-cluster.md
      - impulsive-cluster.md
      - near-miss.md
      - roe.md
      - srp-swarm.md
      - limits.md
      - flying.md
      - keeping.md
  - Reference:
      - api.md
      - methods.md
      - performance.md
      - architecture.md
