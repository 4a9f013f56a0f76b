"""Known data through a whole installation, while faults are injected. See docs/faults.md."""
