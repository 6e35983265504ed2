# Many states. An on/off platen heats a rubber block from one side, and a layer inside should follow the curing recipe.
# T0 is the platen and T1 to T11 are the layers, so heat arrives late and goes on arriving. Made up.
format: 1
name: curing-press
time_unit: min
plant:
  states: {T0: 100, T1: 100, T2: 100, T3: 100, T4: 100, T5: 100, T6: 100, T7: 100, T8: 100, T9: 100, T10: 100, T11: 100}
  modes: {off: {heat: 0}, on: {heat: 6}}  # K/min of the bare platen
  initial_mode: off
  parameters: {a: 1.2}  # diffusivity over a layer's thickness squared, 1/min
  signals:
    recipe: {times: [0, 6, 30, 50, 70, 96], values: [100, 100, 130, 130, 145, 145]}
  dynamics:
    T0: heat - 0.25*a*(T0 - T1) - 0.01*(T0 - 25)
    T1: a*(T0 - 2*T1 + T2)
    T2: a*(T1 - 2*T2 + T3)
    T3: a*(T2 - 2*T3 + T4)
    T4: a*(T3 - 2*T4 + T5)
    T5: a*(T4 - 2*T5 + T6)
    T6: a*(T5 - 2*T6 + T7)
    T7: a*(T6 - 2*T7 + T8)
    T8: a*(T7 - 2*T8 + T9)
    T9: a*(T8 - 2*T9 + T10)
    T10: a*(T9 - 2*T10 + T11)
    T11: a*(T10 - T11) - 0.03*(T11 - 25)
objective:
  running: (T4 - recipe)^2/10
rules:
  - {max_switches: 7, per: run}
controller: {step: 2, until: 96, substeps: 5}
