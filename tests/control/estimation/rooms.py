from benchmarks import estimation


def room(estimator=None, **overrides):
    """Room-heating with parameters. Write `a__b` for the key `a.b`."""
    return estimation.room(estimator, {key.replace("__", "."): value for key, value in overrides.items()})
