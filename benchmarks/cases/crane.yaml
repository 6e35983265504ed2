# Lightly damped. A trolley with a two-speed motor on contactors carries a load 6 m, and should leave it hanging still.
# The rope is 5 m long, so a swing takes 4.5 s and dies out over minutes. Made up.
format: 1
name: crane
time_unit: s
plant:
  states: {position: 0, speed: 0, angle: 0, spin: 0}
  modes: {stop: {drive: 0}, slow: {drive: 0.3}, fast: {drive: 1}}  # m/s
  initial_mode: stop
  define:
    push: (drive - speed)/0.6
  dynamics:
    position: speed
    speed: push
    angle: spin
    spin: -(9.81*sin(angle) + push*cos(angle))/5 - 0.02*spin
objective:
  running: 0.02*(position - 6)^2 + (5*angle)^2
  terminal: 10*((position - 6)^2 + speed^2 + (5*angle)^2 + (3.6*spin)^2)
rules:
  - {max_switches: 4, per: run}
controller: {step: 0.3, until: 13.2}
