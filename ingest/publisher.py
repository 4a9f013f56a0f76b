"""A client for whatever Fluewatch publishes."""

import aiomqtt

from ingest.broker_address import BrokerAddress


def publisher(broker: BrokerAddress) -> aiomqtt.Client:
    return aiomqtt.Client(
        broker.host,
        broker.port,
        username=broker.username,
        password=broker.password,
        tls_context=broker.tls,
    )
