"""Where decisions and samples go: keys, OSC, LSL and files."""
