"""Matrix algebra that knows nothing of models: products, and sparse Cholesky factors."""
