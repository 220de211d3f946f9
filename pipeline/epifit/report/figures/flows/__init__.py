"""The diagram of a model's compartments and flows."""
