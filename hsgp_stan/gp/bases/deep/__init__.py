"""Deep Mercer Gaussian processes (Daskalakis, Dellaportas and Panos). Only training needs JAX."""
