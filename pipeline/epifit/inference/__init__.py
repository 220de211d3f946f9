"""From a study and its data to least-squares estimates, posteriors and their diagnostics."""
