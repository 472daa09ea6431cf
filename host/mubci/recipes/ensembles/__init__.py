"""scikit-learn classifiers whose fitted form is a list of stages."""
