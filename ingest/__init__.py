"""From messages and files to readings, slots and converted averages."""
