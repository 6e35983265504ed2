"""Small scenarios for the tests of the loader."""

import numpy as np
import pytest

import mpc_tv

TANK = """\
time_unit: h
plant:
  states:
    level: 2
  modes:
    off: {pump: 0}
    on: {pump: 1}
  parameters:
    drain: 0.5
  dynamics:
    level: pump - drain*level
objective:
  running: (level - 1)^2
rules:
  - {max_switches: 4, per: horizon}
controller:
  step: 15 min
  horizon: 2 h
simulation:
  duration: 4 h
"""

# Every key of the format that needs no other file.
EVERYTHING = """\
format: 1
name: everything
description: All keys at once
time_unit: h
start: 2026-01-12T00:00
time_zone: Europe/Berlin
plant:
  states:
    T°: {initial: 19, unit: degC, min: -50, max: 100, nominal: 20}
    wall: 19.5
  modes:
    off: {power: 0}
    on: {power: 6*flow(fan) - loss/10}
  initial_mode: off
  inputs:
    fan: {min: 0, max: 1, change_penalty: 0.1}
  parameters: {C: 2, lambda: 1e-1}
  tables:
    flow: {grid: [[0, 0.3, 0.6, 1]], values: [0, 0.5, 0.8, 1]}
    cop: {grid: [[0, 10], [20, 30, 40]], values: [[3, 2.5, 2], [4, 3.5, 3]], interpolate: linear}
  signals:
    T_out: {times: [0, 6 h, 24], values: [1, 5, 0], interpolate: linear, outside: hold}
    price: {value: "if(hour < 6, 1, 2)", unit: ct}
    wind: 3
  define:
    loss: lambda*wind*(T° - T_out)
    hour: mod(t, 24)
  dynamics:
    T°: (power + wall - T° - loss) / C
    wall: (T° - wall) / 15
measurements: {air: T°}
objective:
  running: (T° - 21)^2 + price*power/cop(T_out, wall)
  terminal: wall^2
constraints:
  - {require: 18 <= T° <= 24, penalty: 100}
  - {require: fan >= 0.3, in: [on]}
  - {require: wall == 19, at: end, penalty: 10}
rules:
  - {max_switches: 4, per: horizon}
  - {min_on: 30 min, of: on}
  - {unavailable: [22:00, "06:00"], of: on}
controller:
  step: 15 min
  horizon: 3 h
  coarsen: [{after: 1 h, step: 30 min}]
  rounding: exact
  refine: false
  substeps: 2
  tolerance: 1e-7
  time_limit: 200 ms
  safe_mode: {mode: off, inputs: {fan: 0.5}}
simulation:
  duration: 6 h
  initial_state: {wall: 18}
  parameters: {C: 2.4}
  signals: {wind: 3 + sin(t)}
  noise: {air: 0.1, wall: 0.2}
  disturbance: {wall: 0.01}
  seed: 3
estimator: {method: ekf, process_noise: {wall: 0.1}}
opcua: {endpoint: "opc.tcp://127.0.0.1:4840", timeout: 2 s}
"""


def write(folder, text=TANK, name="plant.yaml"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def changed(text=TANK, *pairs):
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new)
    return text


def refusal(source, **options):
    with pytest.raises(mpc_tv.ScenarioError) as caught:
        mpc_tv.load(source, **options)
    return str(caught.value)


def value(scenario, expression, x=None, u=None, t=0.0):
    """One of the plant's expressions, by default at its start."""
    plant = scenario.plant
    signals = scenario.signals.sample(np.array([t]), plant.parameter_values)[0]
    x = plant.initial_state if x is None else x
    u = np.zeros(len(plant.inputs)) if u is None else u
    return plant.function("f", [expression])(x, u, signals, plant.parameter_values, t).full().ravel()
