"""The WebSocket, on loopback, with the library websocket-client."""

import json
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import pytest
import websocket

from browsing import line_with, running
from mubci.errors import InputError
from mubci.live.events import Link
from mubci.live.outputs.websocket import WebSocketOutput
from mubci_hil.virtual import virtual_board

WITHDRAWN = {"label": "bad signal", "fault": "no decision", "command": None}


def client_of(url, **options):
    client = websocket.create_connection(url, timeout=60, http_no_proxy=["127.0.0.1"], **options)
    client.ping()
    assert client.recv_frame().opcode in (websocket.ABNF.OPCODE_PONG, websocket.ABNF.OPCODE_TEXT)
    return client


@pytest.fixture
def output(commanding):
    source = SimpleNamespace(layout=commanding.model.layout, rate_hz=250, wiring=None)
    with closing(WebSocketOutput("127.0.0.1", 0, source, ["http://127.0.0.1:8000"])) as output:
        yield output


def test_clients_get_the_objects_of_json_and_each_command_once(commanding):
    with (
        virtual_board(commanding.binary, signal=commanding.signal(), speed=5) as port,
        running("stream", "--port", port, "--json", "--reset", "--websocket", 0, "--seconds", 30) as stream,
    ):
        url = line_with(stream, "WebSocket is at").split()[-1]
        assert url.startswith("ws://127.0.0.1:")
        clients = [client_of(url), client_of(url, suppress_origin=True)]
        clients[0].send("s")
        printed = {line["sample"]: line for line in map(json.loads, stream.stdout)}
        assert stream.wait() == 0
        for client in clients:
            *heard, last = map(json.loads, iter(client.recv, ""))
            heard = [message for message in heard if message != WITHDRAWN]
            commands = [(each["sample"], command) for each in heard if (command := each.pop("command"))]
            assert heard == [line for sample, line in printed.items() if sample >= heard[0]["sample"]]
            expected = [(d.sample, d.label) for d in commanding.commands if d.sample <= 30 * 250]
            assert commands == [each for each in expected if each[0] >= heard[0]["sample"]] != []
            assert last == WITHDRAWN


@pytest.mark.parametrize("cause", ["silence", "link", "late"])
def test_a_command_is_withdrawn(commanding, output, cause):
    client, command = client_of(output.url), commanding.commands[0]
    output.take(command)
    if cause != "silence":
        output.take(Link(False, "") if cause == "link" else replace(command, late=True))
        output.take(command)
    assert json.loads(client.recv())["command"] == command.label
    assert json.loads(client.recv()) == WITHDRAWN


def test_only_a_named_origin_is_served(output):
    client_of(output.url, origin="http://127.0.0.1:8000").close()
    for origin in ("http://127.0.0.1:8001", "https://example.org", "null"):
        with pytest.raises(websocket.WebSocketBadStatusException, match="403"):
            client_of(output.url, origin=origin, host=origin.rpartition("/")[2])


def test_a_client_that_stops_reading_holds_up_nothing_and_is_dropped(commanding, output):
    stalled, reader = client_of(output.url), client_of(output.url)
    large = replace(commanding.decisions[0], best="x" * 10_000)
    for sample in range(3000):
        output.take(replace(large, sample=sample))
        while (message := json.loads(reader.recv())) == WITHDRAWN:
            pass
        assert message["sample"] == sample
    with pytest.raises((ConnectionError, websocket.WebSocketConnectionClosedException)):
        list(iter(stalled.recv, ""))


def test_a_port_in_use_is_named(output):
    port = int(output.url.rpartition(":")[2])
    with pytest.raises(InputError, match=f"cannot listen on 127.0.0.1:{port}"):
        WebSocketOutput("127.0.0.1", port, output._source)
