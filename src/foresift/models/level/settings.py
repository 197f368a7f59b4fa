"""The settings of the family `level`."""

from foresift.models.family import Family


class Level(Family):
    """A mix of the last value, the mean and exponential averages between them, with its own weights
    for each step. Near steps can follow the latest values while far ones return to the level."""

    builder = "foresift.models.level.estimator:build"
    models_level = True
