"""GOST R 51249-99: exhaust emissions of marine, locomotive and industrial engines."""
