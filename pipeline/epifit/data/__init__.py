"""Publishers' and users' files, read into tables by date. This layer knows nothing of models."""
