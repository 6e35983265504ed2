# An end equality on a lattice. A line fills 4 or 7 pallets in half an hour, and the order is for exactly 149. Few mixes of
# the two speeds add up to that. The fast one takes more energy for a pallet, and finished pallets cost storage. Made up.
format: 1
name: bagging-line
time_unit: h
plant:
  states: {pallets: 0}
  modes:
    idle: {made: 0, power: 0}
    slow: {made: 4, power: 90}  # kW
    fast: {made: 7, power: 210}
  initial_mode: idle
  signals:
    price:
      times: [0, 2, 5, 7, 10, 12, 15, 17, 20, 22]
      values: [0.12, 0.09, 0.16, 0.31, 0.2, 0.08, 0.19, 0.38, 0.22, 0.13]
      interpolate: previous
      outside: hold
  update:
    pallets: pallets + made
objective:
  running: 0.5*price*power + 0.005*pallets
constraints:
  - {require: pallets == 149, at: end}
rules:
  - {max_switches: 5, per: run}
  - {min_on: 1 h, of: [slow, fast]}
controller: {step: 30 min, until: 24 h}
