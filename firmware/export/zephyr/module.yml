# Written by `mubci export`.
name: mubci
build:
  cmake: .
