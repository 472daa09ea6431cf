"""The papers' protocols by name. The command line reads this without importing anything slow."""

PROTOCOLS = {
    "enna": "100 random 90/10 splits",
    "10-fold": "10 stratified folds",
    "iva": "5 random splits of each IVa subject's sizes",
    "ivb": "sliding windows over the last recording, uncued",
}

REPEATING = ("enna", "iva", "ivb")
"""Those that score a trial more than once, so that their outcomes are not independent."""
