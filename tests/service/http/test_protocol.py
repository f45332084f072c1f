"""Replies are held for one turn of the loop, and none is lost or reordered by that."""

import re
import socket

import pytest

HEALTH = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"


@pytest.fixture
def connection(api):
    with socket.create_connection(("127.0.0.1", api.base_url.port), timeout=60) as opened:
        yield opened


def rest_of(connection):
    with connection.makefile("rb") as replies:
        return replies.read()


def test_a_client_that_stops_sending_still_gets_its_reply(connection):
    connection.sendall(HEALTH)
    connection.shutdown(socket.SHUT_WR)
    assert rest_of(connection).endswith(b'"status":"ok"}')


def test_small_and_large_replies_keep_their_order_up_to_a_close(api, connection):
    large = HEALTH.replace(b"/healthz", b"/openapi.json")
    last = b"GET /nothing HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n"
    connection.sendall(HEALTH + large + HEALTH + last)
    bodies = re.split(rb"HTTP/1.1 \d+ .*?\r\n\r\n", rest_of(connection), flags=re.DOTALL)[1:]
    paths = "/healthz", "/openapi.json", "/healthz", "/nothing"
    assert bodies == [api.get(path).content for path in paths]
