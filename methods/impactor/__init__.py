"""GOST R ISO 13271-2016: PM10 and PM2.5 in flue gas, by two-stage virtual impactor."""
