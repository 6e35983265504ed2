# Hard limits under a tight budget. A cold room must stay between 1 and 6 °C through two deliveries a day, and its
# compressor may start twice in any 8 h. A start that is spent too early is missing when the door opens. Made up.
format: 1
name: cold-store
time_unit: h
plant:
  states: {T_air: 4, T_goods: 4}
  modes: {off: {cooling: 0}, on: {cooling: 14}}  # kW
  initial_mode: off
  signals:
    T_out: 24 + 6*sin(2*pi*(t - 9)/24)
    door: if(7 <= mod(t, 24) < 9 or 15 <= mod(t, 24) < 16, 5, 0)
    price: if(mod(t, 24) < 6, 0.12, if(17 <= mod(t, 24) < 21, 0.4, 0.24))
  dynamics:  # capacities in kWh/K
    T_air: (0.22*(T_out - T_air) + 2.5*(T_goods - T_air) + door - cooling)/2.5
    T_goods: 2.5*(T_air - T_goods)/20
objective:
  running: price*cooling/(5 - 0.08*T_out)
constraints:
  - {require: 1 <= T_air <= 6}
rules:
  - {max_starts: 2, per: 8 h, of: on}
controller: {step: 30 min, horizon: 16 h, until: 30 h, substeps: 2}
