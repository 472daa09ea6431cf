"""A `Source` for each kind of board."""
