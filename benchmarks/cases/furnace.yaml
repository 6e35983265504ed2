# A narrow band at the end. A radiant furnace must hand over a forging at 08:00 with its core within 3 K of 850 °C and
# its skin no more than 15 K from the core. One step of firing moves the end temperature by several times that band. Made up.
format: 1
name: furnace
time_unit: h
plant:
  states: {T_lining: 600, T_skin: 300, T_core: 250}
  modes: {off: {power: 0}, on: {power: 220}}  # kW
  initial_mode: off
  signals:
    price: {times: [0, 1.5, 3, 5, 6], values: [0.1, 0.22, 0.08, 0.15, 0.3], interpolate: previous, outside: hold}
  define:
    radiation: 130*(((T_lining + 273)/1000)^4 - ((T_skin + 273)/1000)^4)  # kW
    conduction: 0.7*(T_skin - T_core)
  dynamics:  # capacities in kWh/K
    T_lining: (power - radiation - 0.035*(T_lining - 20))/0.6
    T_skin: (radiation - conduction)/0.2
    T_core: conduction/0.4
objective:
  running: price*power
constraints:
  - {require: T_lining <= 960}
  - {require: 847 <= T_core <= 853, at: end}
  - {require: -15 <= T_skin - T_core <= 15, at: end}
rules:
  - {max_switches: 5, per: run}
controller: {step: 10 min, until: 8 h, substeps: 3}
