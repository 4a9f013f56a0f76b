"""Limits, the exceedance state machine and forecasts."""
