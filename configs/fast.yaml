# Rounding moves a plan far more than the last digits of the relaxed solution do, so the solver may stop
# early. The model's accuracy (integrator, substeps) is left as the scenario sets it.
description: Shorter steps from a looser solver tolerance

controller:
  tolerance: 1e-2
