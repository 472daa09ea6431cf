"""The serial line to a board. docs/internals/protocol.md describes what crosses it."""
