"""A trained model, and the `.mubci` file that holds it."""
