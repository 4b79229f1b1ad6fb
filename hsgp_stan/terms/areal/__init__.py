"""car(): an effect for each area, drawn towards those of its neighbours."""
