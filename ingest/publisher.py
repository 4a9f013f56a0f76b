"""A client for whatever Fluewatch publishes."""

import socket

import aiomqtt

from ingest.broker_address import BrokerAddress


def publisher(broker: BrokerAddress) -> aiomqtt.Client:
    return aiomqtt.Client(
        broker.host,
        broker.port,
        username=broker.username,
        password=broker.password,
        tls_context=broker.tls,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    )
