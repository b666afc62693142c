"""Scores of forecasts and of long runs against observations."""
