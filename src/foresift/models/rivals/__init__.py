"""The standard forecasters that a model choice must face."""
