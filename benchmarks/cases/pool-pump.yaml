# A made-up pool pump that must run 8 h each day. Spot prices: 10 and 11 January 2020, from rebase-energy/mpchp.
# A counter and two signals stand in for the missing rule.
format: 1
name: pool-pump
time_unit: h
plant:
  states: {hours: 0}
  modes: {off: {run: 0}, on: {run: 1}}
  initial_mode: off
  signals:
    spot: {file: ../../scenarios/data/two-winter-days.csv, interpolate: previous, outside: hold}
    keep: if(mod(t, 24) < 0.25, 0, 1)
    due: if(mod(t, 24) >= 23.5, 8, 0)
  update:
    hours: keep*hours + 0.25*run
objective:
  running: 0.25*8*spot*1.1*run
constraints:
  - {require: hours >= due}
rules:
  - {max_starts: 2, every: 24 h, of: on}
  - {min_on: 1 h, of: on}
  - {unavailable: ["22:00", "06:00"], of: on}
controller: {step: 15 min, horizon: 24 h, until: 48 h}
