# Two main pumps lift water into two tanks, and a booster moves it from the lower tank to the upper. Power is five
# times as dear by day as by night, and each pump may start three times a day.
# The network is that of van Zyl, Savic and Walters (2004), as a mass balance. Tanks, demand and tariff are from
# van_zyl.inp of WaterModels.jl. Flows and powers are Hazen-Williams solutions at mid level, without link p7.
format: 1
name: pump-station
description: Three pumps fill two tanks under a night tariff, each with its own budget of starts
time_unit: h

plant:
  states:
    h5: {initial: 4.5, unit: m}  # the lower tank's level
    h6: {initial: 9.5, unit: m}
  actuators:
    pump_a: {off: {a: 0}, on: {a: 1}}
    pump_b: {off: {b: 0}, on: {b: 1}}
    booster: {off: {c: 0}, on: {c: 1}}
  initial_mode: {pump_a: off, pump_b: off, booster: off}
  signals:
    demand:  # as a share of the mean
      times: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23]
      values: [0.62, 0.62, 0.67, 0.76, 0.91, 1.1, 1.48, 1.71, 1.48, 1.02, 0.73, 0.55,
               0.49, 0.55, 0.73, 1.02, 1.36, 1.53, 1.53, 1.36, 1.1, 0.91, 0.76, 0.67]
      interpolate: previous
      repeat: 24 h
    tariff: if(mod(t, 24) < 7, 0.0244, 0.1194)
  define:
    # The main pumps share a pipe, so the second adds far less than the first.
    first: a + b - a*b
    second: a*b
    q5: if(c, -128 + 172*first + 68*second, 133*first + 28*second)  # into each tank, in L/s
    q6: if(c, 128 + 6*first + 3*second, 27*first + 38*second)
    power: if(c, 46 + 194*first + 80*second, 190*first + 68*second)  # in kW
  dynamics:
    h5: 3.6*(q5 - 50*demand)/490.87
    h6: 3.6*(q6 - 100*demand)/314.16

objective:
  running: tariff*power

constraints:
  - {require: 0.5 <= h5 <= 5}
  - {require: 0.5 <= h6 <= 10}
  - {require: h5 >= 4.5, at: "00:00"}  # each day ends as it began
  - {require: h6 >= 9.5, at: "00:00"}

rules:
  - {max_starts: 3, every: day, each: [pump_a.on, pump_b.on, booster.on]}

controller: {step: 30 min, horizon: 24 h}
simulation: {duration: 72 h}
