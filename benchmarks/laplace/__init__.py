"""method="laplace" beside NUTS and beside GPBoost."""
