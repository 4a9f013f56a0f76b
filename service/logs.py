"""Where the service's log goes."""

import logging


def start_logging() -> None:
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    for chatty in ("httpx", "iotcore"):  # httpx would log addresses, which can hold secrets
        logging.getLogger(chatty).setLevel(logging.WARNING)
