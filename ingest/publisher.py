"""A client for whatever Fluewatch publishes."""

import socket

import aiomqtt

from ingest.broker_address import BrokerAddress


def publisher(
    broker: BrokerAddress, client_id: str | None = None, clean_session: bool = True
) -> aiomqtt.Client:
    return aiomqtt.Client(
        broker.host,
        broker.port,
        identifier=client_id,
        clean_session=clean_session,
        username=broker.username,
        password=broker.password,
        tls_context=broker.tls,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    )
