"""Maps and series beside GPBoost, celerite2 and brms."""
