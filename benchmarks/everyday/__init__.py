"""The speed of the models that people fit, beside mgcv and the first release."""
