"""scikit-learn transformers whose fitted form is a stage. Signals are (trials, channels, samples)."""
