"""Long-term storage: exports, retention and backups."""
