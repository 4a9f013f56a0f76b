"""The standards' formulas and tables. Nothing here knows a database, a broker or a clock."""
