"""One self-contained page that says how far a model can be trusted."""
