"""TKP 17.08-01-2006: emissions from boilers of up to 25 MW."""
