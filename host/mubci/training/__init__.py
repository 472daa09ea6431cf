"""From recordings to a model. `train.py` takes the steps in order."""
