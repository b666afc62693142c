"""The presets: how each setting that the user left out gets its value."""
