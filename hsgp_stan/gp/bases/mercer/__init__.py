"""The Mercer basis of the squared exponential kernel."""
