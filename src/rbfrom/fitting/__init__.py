"""From a record of coefficients and a recipe to a model: one ridge regression."""
