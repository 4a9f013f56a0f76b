"""The shapes of message that Fluewatch reads: its own, a vendor's JSON, and Sparkplug B."""
