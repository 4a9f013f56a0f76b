"""Where the service's log goes."""

import logging


def start_logging(level: int = logging.INFO) -> None:
    logging.basicConfig(level=level, format="%(asctime)s %(levelname)s %(message)s")
    for chatty in ("httpx", "iotcore"):  # httpx would log addresses, which can hold secrets
        logging.getLogger(chatty).setLevel(logging.WARNING)
