"""The labelled layer: one module for each call of the accessor."""
