"""Routes under /api/v1. Each module has a `router`."""
