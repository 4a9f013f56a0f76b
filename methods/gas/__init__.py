"""Flue-gas arithmetic that every standard and regime shares."""
