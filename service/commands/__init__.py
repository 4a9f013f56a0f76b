"""The commands. Each module has a Typer named `commands`.

All of them load for every run, so each imports the heavy parts that it needs when it is called.
"""
