"""The automatic basis and its check against the exact GP, and the calibration of the draws."""
