"""Problems in the exchange format PEtab, version 1 (Schmiester et al. 2021).

A PEtab problem is read as a `Target`, so the same search and samplers serve it. A study can also be
exported as one.
"""
