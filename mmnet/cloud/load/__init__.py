"""Planning for a load: estimates of the offered traffic, and a model of the rates under it."""
