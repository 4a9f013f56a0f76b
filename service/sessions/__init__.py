"""Intake's sessions at the broker: its own, and those that several intakes look after."""
