"""Wiring and the outside: commands, workers, API, dashboard and embedded servers."""
