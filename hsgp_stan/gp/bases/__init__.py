"""One folder for each basis, with its mathematics, its arguments and its sizing."""
