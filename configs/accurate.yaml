# For studies in which time does not matter. A smaller deviation is not always a smaller cost, so compare.
description: Exact rounding and a tight solver tolerance

controller:
  rounding: exact
  refine: true
  tolerance: 1e-8
