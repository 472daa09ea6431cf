"""Guided calibration, from the signal check to a model on the board."""
