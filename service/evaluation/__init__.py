"""Keeping stored results in step with the record, and reading them back."""
