"""The Hilbert-space basis, by itself or seen through a linear operator."""
