"""The models that are fitted, each declared once with its data and as each peer writes it."""
