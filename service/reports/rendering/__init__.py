"""One small renderer for each format. None of them knows what a report is about."""
