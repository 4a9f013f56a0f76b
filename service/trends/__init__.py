"""Trends: any length of time as a few hundred points, with every peak and every gap."""
