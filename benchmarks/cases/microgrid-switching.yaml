# microgrid.yaml with its start cost under `objective.switching`, and so in continuous time: the bundled plant.
format: 1
extends: ../../scenarios/microgrid.yaml
name: microgrid-switching
