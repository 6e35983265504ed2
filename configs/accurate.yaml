# For studies in which time does not matter. A better plan for each horizon is not always a cheaper run, so compare.
description: A wide search, exact rounding and a tight solver tolerance

controller:
  rounding: exact
  refine: true
  search_width: 10
  tolerance: 1e-8
