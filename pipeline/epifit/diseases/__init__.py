"""Defaults for common diseases, and the first study that `epifit new` writes from them."""
