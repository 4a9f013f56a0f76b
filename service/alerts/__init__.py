"""Getting events to the systems and people that wait for them."""
