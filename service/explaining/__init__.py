"""How a figure came about, told by running the code that computed it once more."""
