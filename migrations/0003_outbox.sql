-- Events that still have to reach a destination. They are added with the result that caused them.

CREATE TABLE deliveries (
    destination text NOT NULL,
    event_number bigint NOT NULL REFERENCES events,
    PRIMARY KEY (destination, event_number)
);
