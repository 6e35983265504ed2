# A narrower search, and a solver that stops early: rounding moves a plan far more than the last digits of the
# relaxed solution do. The model's accuracy (integrator, substeps) is left as the scenario sets it.
description: Shorter steps from a narrow search and a looser solver tolerance

controller:
  search_width: 0.4
  tolerance: 1e-2
