"""The basis of periodic()."""
