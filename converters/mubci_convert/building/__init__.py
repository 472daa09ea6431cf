"""From a device image to C sources, sketches and firmware."""
