"""How well a decoder does: on cued trials, and as a control."""
