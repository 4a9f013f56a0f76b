"""Aircraft engine emissions by ICAO Annex 16 volume II, 4th edition (2017)."""
