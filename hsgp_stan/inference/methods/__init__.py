"""The methods of inference."""
