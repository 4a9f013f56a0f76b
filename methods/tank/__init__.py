"""Emissions from storage tanks: the Novopolotsk guidelines with their supplement of 1999."""
