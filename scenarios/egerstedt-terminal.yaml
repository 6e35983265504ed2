# Problem (P1) of S. Sager and C. Zeile (Comput. Optim. Appl. 78, 2021) as it is printed: only the final
# state costs. Its relaxed optimum has two switches and no fractional arc, so there is next to nothing
# to round. The paper's figures belong to the integral cost of the scenario that this one extends.
format: 1
extends: egerstedt.yaml
name: egerstedt-terminal
description: The paper's batch problem with the terminal cost that it prints

objective:
  running: 0
  terminal: x1^2 + x2^2
