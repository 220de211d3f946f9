"""The brief: one page for a decision maker, drawn as a figure so that it needs no browser."""
