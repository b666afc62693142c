"""What an explicit field reveals: stability, invariant sets, and states from observations."""
