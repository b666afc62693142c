"""From tiles of a snapshot matrix to its mean, cycles and modes. NumPy only."""
