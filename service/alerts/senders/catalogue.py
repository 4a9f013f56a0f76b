"""The sender for each type of destination."""

from plant.alerts import Destination
from service.alerts.senders.alertmanager import Alertmanager
from service.alerts.senders.mqtt import Mqtt
from service.alerts.senders.people import People
from service.alerts.senders.sender import Sender, Surroundings
from service.alerts.senders.webhook import Webhook

_SENDERS: dict[str, type[Sender]] = {
    "webhook": Webhook,
    "mqtt": Mqtt,
    "alertmanager": Alertmanager,
    "apprise": People,
}


def sender_for(destination: Destination, surroundings: Surroundings) -> Sender:
    return _SENDERS[destination.type](destination, surroundings)
