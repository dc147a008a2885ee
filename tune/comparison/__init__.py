"""Methods, settings and models compared on the same folds, with intervals."""
