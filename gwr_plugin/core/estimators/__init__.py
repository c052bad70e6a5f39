"""One folder for each kind of model. `protocol.py` says what they all offer."""
