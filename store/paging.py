"""A request for one page of a table that is ordered by its id."""

from dataclasses import dataclass

from plant.times import BEGINNING, FOREVER, Instant


@dataclass(frozen=True, slots=True)
class Span:
    start: Instant = BEGINNING
    end: Instant = FOREVER
    limit: int = 1000
    after_id: int | None = None  # the last id of the page before
    newest_first: bool = False

    def sql(self, time_column: str) -> str:
        """The end of a WHERE clause. It takes `arguments` as $1 to $4."""
        beyond, order = ("<", "DESC") if self.newest_first else (">", "ASC")
        return (
            f"{time_column} >= $1 AND {time_column} < $2 AND ($3::int8 IS NULL OR id {beyond} $3)"
            f" ORDER BY id {order} LIMIT $4"
        )

    @property
    def arguments(self) -> tuple[Instant, Instant, int | None, int]:
        return self.start, self.end, self.after_id, self.limit
