"""The speed of the models that people fit, beside mgcv and release 0.1.0."""
