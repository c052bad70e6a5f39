"""The Processing provider, its shared parameters, and one short file per algorithm."""
