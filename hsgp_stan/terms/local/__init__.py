"""Terms whose weights are their values at sites, each regressed on a few earlier ones."""
