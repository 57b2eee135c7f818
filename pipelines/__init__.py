"""The work: loading files, cutting folds, running fits."""
