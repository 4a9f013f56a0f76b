"""Limiting failed logins."""

from service.access.throttle import Throttle


class Attempts:
    """Counted by address as well as name, so that nobody can lock the control room out from afar.

    An attempt counts as failed until it succeeds, or a crowd of them at once would all be tried.
    """

    def __init__(self) -> None:
        self._for_a_name = Throttle(burst=5, per_second=1 / 30)
        self._for_any_name = Throttle(burst=30, per_second=1 / 5)

    def begin(self, address: str, name: str) -> int:
        """0 if the attempt may go ahead, or else the seconds to wait."""
        if wait_s := self._for_any_name.take(address):
            return wait_s
        if wait_s := self._for_a_name.take((address, name.casefold())):
            self._for_any_name.give_back(address)
        return wait_s

    def excuse(self, address: str, name: str) -> None:
        self._for_any_name.give_back(address)
        self._for_a_name.give_back((address, name.casefold()))
