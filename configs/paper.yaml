# Algorithm 1 of S. Sager and C. Zeile (Comput. Optim. Appl. 78, 2021): relax, round with AMDR, and solve
# again with the modes fixed. It is a baseline. In closed loop, plain AMDR keeps putting its switches off.
description: Plain AMDR as in the paper, with no search for a better plan

controller:
  rounding: amdr
  refine: false
