"""TLS towards the broker."""

import ssl


def tls_context(files: dict[str, str]) -> ssl.SSLContext:
    """From any of `cafile`, `certfile` and `keyfile`."""
    context = ssl.create_default_context(cafile=files.get("cafile"))
    if "certfile" in files:
        context.load_cert_chain(files["certfile"], files.get("keyfile"))
    return context
