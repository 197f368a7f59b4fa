"""What counts as an observation at an origin, judged from the training data alone."""
