"""Background work. Each module has `ROLES` that it runs in, and `async def run(context)`."""
