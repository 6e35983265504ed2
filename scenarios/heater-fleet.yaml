# Twelve homes heat their water on one feeder, which can carry a third of their heaters' power. All would like the
# cheapest hours, and all must have hot water in the morning and in the evening. There are 4,096 combinations.
# The spot prices (10 January 2020) are from rebase-energy/mpchp. Tanks, draws, limits and rules are made up.
format: 1
name: heater-fleet
description: Twelve water heaters under spot prices and one power limit, each with its own rules
time_unit: h
start: 2020-01-10T00:00+01:00

plant:
  states:  # each tank's temperature
    T1: {initial: 54, unit: degC}
    T2: {initial: 56, unit: degC}
    T3: {initial: 52, unit: degC}
    T4: {initial: 58, unit: degC}
    T5: {initial: 51, unit: degC}
    T6: {initial: 55, unit: degC}
    T7: {initial: 53, unit: degC}
    T8: {initial: 57, unit: degC}
    T9: {initial: 54, unit: degC}
    T10: {initial: 50, unit: degC}
    T11: {initial: 52, unit: degC}
    T12: {initial: 56, unit: degC}
  actuators:  # each heater's power in kW
    heater1: {off: {P1: 0}, on: {P1: 2}}
    heater2: {off: {P2: 0}, on: {P2: 3}}
    heater3: {off: {P3: 0}, on: {P3: 2}}
    heater4: {off: {P4: 0}, on: {P4: 4.5}}
    heater5: {off: {P5: 0}, on: {P5: 3}}
    heater6: {off: {P6: 0}, on: {P6: 2}}
    heater7: {off: {P7: 0}, on: {P7: 3}}
    heater8: {off: {P8: 0}, on: {P8: 2}}
    heater9: {off: {P9: 0}, on: {P9: 4.5}}
    heater10: {off: {P10: 0}, on: {P10: 3}}
    heater11: {off: {P11: 0}, on: {P11: 3}}
    heater12: {off: {P12: 0}, on: {P12: 4}}
  initial_mode:
    {heater1: off, heater2: off, heater3: off, heater4: off, heater5: off, heater6: off,
     heater7: off, heater8: off, heater9: off, heater10: off, heater11: off, heater12: off}
  parameters:
    c: 0.001163  # kWh to warm a litre by 1 K
    UA: 0.002  # each tank's loss in kW/K, to a cellar at 15 °C
    T_min: 45
    T_max: 70
    feeder: 12  # kW
  signals:
    spot: {file: data/two-winter-days.csv, interpolate: previous}
    # Three kinds of household, and the heat in kW that each draws.
    early: {times: [0, 6, 8, 18, 21], values: [0, 2.4, 0.1, 0.8, 0], interpolate: previous, repeat: 24 h}
    late: {times: [0, 7, 9, 19, 22], values: [0, 1, 0.1, 1.8, 0], interpolate: previous, repeat: 24 h}
    home: {times: [0, 8, 12, 14, 17, 21], values: [0, 0.6, 1.1, 0.2, 0.8, 0], interpolate: previous, repeat: 24 h}
  define:
    power: P1 + P2 + P3 + P4 + P5 + P6 + P7 + P8 + P9 + P10 + P11 + P12
  dynamics:  # (heater - draw - loss) / (litres * c)
    T1: (P1 - 0.7*early - UA*(T1 - 15))/(120*c)
    T2: (P2 - 1.0*late - UA*(T2 - 15))/(200*c)
    T3: (P3 - 0.8*home - UA*(T3 - 15))/(150*c)
    T4: (P4 - 1.5*early - UA*(T4 - 15))/(300*c)
    T5: (P5 - 1.1*home - UA*(T5 - 15))/(200*c)
    T6: (P6 - 0.8*late - UA*(T6 - 15))/(160*c)
    T7: (P7 - 1.2*early - UA*(T7 - 15))/(250*c)
    T8: (P8 - 0.6*late - UA*(T8 - 15))/(120*c)
    T9: (P9 - 1.4*home - UA*(T9 - 15))/(300*c)
    T10: (P10 - 0.9*early - UA*(T10 - 15))/(200*c)
    T11: (P11 - 1.0*late - UA*(T11 - 15))/(180*c)
    T12: (P12 - 1.3*late - UA*(T12 - 15))/(250*c)

objective:
  running: 8*spot*power  # the bill, at eight times the spot price

constraints:
  - {require: power <= feeder}
  - {require: T_min <= T1 <= T_max}
  - {require: T_min <= T2 <= T_max}
  - {require: T_min <= T3 <= T_max}
  - {require: T_min <= T4 <= T_max}
  - {require: T_min <= T5 <= T_max}
  - {require: T_min <= T6 <= T_max}
  - {require: T_min <= T7 <= T_max}
  - {require: T_min <= T8 <= T_max}
  - {require: T_min <= T9 <= T_max}
  - {require: T_min <= T10 <= T_max}
  - {require: T_min <= T11 <= T_max}
  - {require: T_min <= T12 <= T_max}

rules:  # the tanks under 200 L, then the larger ones
  - {max_starts: 4, every: day, each: &small [heater1.on, heater3.on, heater6.on, heater8.on, heater11.on]}
  - {min_on: 30 min, each: *small}
  - {min_off: 30 min, each: *small}
  - {max_starts: 3, every: day, each: &large [heater2.on, heater4.on, heater5.on, heater7.on,
                                              heater9.on, heater10.on, heater12.on]}
  - {min_on: 45 min, each: *large}
  - {min_off: 30 min, each: *large}

controller: {step: 15 min, horizon: 24 h, until: 24 h}
