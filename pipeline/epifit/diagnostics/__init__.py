"""How far a fit and its posterior can be trusted, in numbers."""
