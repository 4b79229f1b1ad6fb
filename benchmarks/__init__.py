"""Measures the speed and the accuracy of the package, alone and beside its peers."""
