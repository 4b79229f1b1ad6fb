"""What the automatic choice of a basis and its check ask of every basis."""
