# supermarket.yaml with its four actuators: the bundled supermarket, whose name that file takes here.
format: 1
extends: ../../scenarios/supermarket.yaml
name: supermarket-actuators
