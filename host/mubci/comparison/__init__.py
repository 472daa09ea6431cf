"""Cross-validates several recipes on the same folds, and tests whether they differ."""
