# pumps.yaml with an actuator for each pump: the bundled pump-station, for one day.
format: 1
extends: ../../scenarios/pump-station.yaml
name: pumps-actuators
controller: {until: 24 h}
simulation: {duration: 24 h}
