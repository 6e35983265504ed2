# Unstable. An exothermic stirred tank is held at its middle steady state by switching the jacket between cold and warm
# water. Left alone for a minute, it ignites or dies out. The model is the common textbook one; valve and rule are made up.
format: 1
name: reactor
time_unit: min
plant:
  states: {c: 0.52, T: 348.5}  # mol/L, K
  modes: {cold: {T_jacket: 293}, warm: {T_jacket: 305}}
  initial_mode: warm
  define:
    rate: 7.2e10*exp(-8750/T)*c
  dynamics:
    c: 1 - c - rate
    T: 350 - T + 209.2*rate + 2.092*(T_jacket - T)
objective:
  running: (T - 350)^2
constraints:
  - {require: 335 <= T <= 362}
rules:
  - {max_switches: 2, per: 0.5 min}
controller: {step: 0.05, horizon: 1.5, until: 4, substeps: 2}
