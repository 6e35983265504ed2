"""A bundled plant's equations as plain numbers."""


def derivatives(plant, mode):
    """A function (states, inputs, signals by name) -> K/s, for a plant whose time is in hours."""
    function = plant.function("derivatives", [plant.dynamics[plant.modes.index(mode)]])

    def evaluate(states, inputs, signals):
        values = [signals[name] for name in plant.signals]
        return function(states, inputs, values, plant.parameter_values, 0).full().ravel() / 3600

    return evaluate
