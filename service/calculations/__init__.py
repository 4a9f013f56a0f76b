"""Calculation methods as the outside meets them: documents in, results and protocols out."""
