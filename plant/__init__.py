"""The plant file as frozen models, and regimes as data."""
