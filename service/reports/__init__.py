"""Reports. Each is built once as a neutral document, which any format can then render."""
