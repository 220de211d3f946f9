"""Problems in PEtab, version 1 (Schmiester et al. 2021): read, fitted, and written from a study."""
