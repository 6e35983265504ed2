# The Egerstedt standard problem of mintoc.de, without its state bound, as S. Sager and C. Zeile solve it in
# "On mixed-integer optimal control with constrained total variation of the integer control"
# (Comput. Optim. Appl. 78, 2021, section 8.1): 400 intervals and at most 20 switches.
#
# The paper prints a terminal cost, but its figures belong to the integral cost used here.
# egerstedt-terminal has the printed form.
format: 1
name: egerstedt
description: The three-mode batch problem of Sager and Zeile's paper, 400 steps and 20 switches

plant:
  states: {x1: 0.5, x2: 0.5}
  modes:  # each mode is a linear system of its own
    m1: {f1: -x1, f2: x1 + 2*x2}
    m2: {f1: x1 + x2, f2: x1 - 2*x2}
    m3: {f1: x1 - x2, f2: x1 + x2}
  dynamics: {x1: f1, x2: f2}

objective:
  running: x1^2 + x2^2

rules:
  - {max_switches: 20, per: run}

controller:
  step: 0.0025
  until: 1  # a batch: every plan ends here, so the horizon shrinks
