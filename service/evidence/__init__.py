"""Tamper evidence: sealing the record, and verifying a database or a bundle."""
