"""The connection to the broker, which threads of its own keep up so that the loop never waits for it."""

import json
import sys
import threading
from collections.abc import Iterator
from queue import SimpleQueue
from typing import Any, Self

from paho.mqtt.client import CallbackAPIVersion, Client

from edge.live.journal import Journal
from edge.live.mqtt.access import read_access
from edge.live.mqtt.home_assistant import discovery, pack_name
from edge.live.mqtt.outbox import MAX_WAITING, Message, Outbox
from edge.live.options import Options
from edge.live.report import Report
from edge.live.sample import MAX_MESSAGE_BYTES, OVERSIZED, Sample, parse_sample

_AT_LEAST_ONCE = 1
_KEEP_ALIVE_S = 30
_RETRY_RANGE_S = (1, 30)
_PATIENCE_AT_EXIT_S = 3.0
_MAX_INBOX_BYTES = 1 << 25
_MESSAGE_OVERHEAD_BYTES = 64


class Broker:
    """Connects as a context is entered, and keeps trying until it is left."""

    def __init__(self, url: str, credentials_file: str | None, journal: Journal) -> None:
        self._access = access = read_access(url, credentials_file)
        self._journal = journal
        self._name = f"{access.host}:{access.port}"
        self._status_topic, self._samples_topic = f"{access.prefix}/status", f"{access.prefix}/samples"
        self._outbox = Outbox()
        self._inbox: SimpleQueue[bytes] | None = None
        self._received_bytes = self._read_bytes = 0  # each is written by one thread only
        self._sender = threading.Thread(target=self._send, daemon=True)
        self._accepted = False

        # With a fixed name a new connection replaces a dead one, whose will would otherwise come later.
        self._client = client = Client(CallbackAPIVersion.VERSION2, client_id=pack_name(access.prefix))
        if access.username:
            client.username_pw_set(access.username, access.password)
        if access.tls:
            client.tls_set_context(access.tls)
        client.will_set(self._status_topic, "offline", _AT_LEAST_ONCE, retain=True)
        client.reconnect_delay_set(*_RETRY_RANGE_S)
        client.on_connect, client.on_connect_fail = self._on_connect, self._on_connect_fail
        client.on_disconnect, client.on_subscribe = self._on_disconnect, self._on_subscribe
        client.on_message = self._on_message
        client.on_publish = lambda *_: self._outbox.acknowledge()

    def __enter__(self) -> Self:
        self._outbox.keep(Message(self._status_topic, "online"))
        self._client.connect_async(self._access.host, self._access.port, _KEEP_ALIVE_S)
        self._client.loop_start()
        self._sender.start()
        return self

    def __exit__(self, *_: object) -> None:
        # A clean disconnection cancels the will.
        self._put(Message(self._status_topic, "offline"))
        unsent = self._outbox.close(_PATIENCE_AT_EXIT_S)
        self._sender.join()
        if unsent > 1:
            self._journal.warn("results not sent", f"{unsent - 1:,} messages never reached {self._name}.")
        if not unsent or not self._client.is_connected():
            self._accepted = False
            self._client.disconnect()
        if not unsent:  # otherwise paho's thread may be waiting for a dead connection
            self._client.loop_stop()

    def subscribe(self) -> Iterator[Sample]:
        """The samples on PREFIX/samples. Call it before the context is entered."""
        self._inbox = SimpleQueue()
        return self._samples(self._inbox)

    def announce(self, cells: int, options: Options) -> None:
        """Tell Home Assistant of the pack's sensors."""
        for message in discovery(self._access.prefix, cells, options):
            self._outbox.keep(message)

    def publish(self, report: Report) -> None:
        prefix, topic = self._access.prefix, "gauge" if report.from_gauge else "cell"
        for cell, result in zip(report.cells, report.results, strict=True):
            self._put(Message(f"{prefix}/{topic}/{cell}", json.dumps(result)))
        self._put(Message(f"{prefix}/pack", json.dumps(report.summary)))

    def _put(self, message: Message) -> None:
        if self._outbox.put(message):
            self._journal.warn("oldest result dropped", f"{MAX_WAITING:,} messages wait for {self._name}.")

    def _send(self) -> None:
        while message := self._outbox.take():
            self._client.publish(message.topic, message.payload, _AT_LEAST_ONCE, retain=True)

    def _samples(self, inbox: SimpleQueue[bytes]) -> Iterator[Sample]:
        while True:
            payload = inbox.get()
            self._read_bytes += len(payload) + _MESSAGE_OVERHEAD_BYTES
            if sample := parse_sample(payload, f"a message on {self._samples_topic}", self._journal):
                yield sample

    def _on_message(self, _client: Client, _data: Any, message: Any) -> None:
        size = len(message.payload)
        if self._inbox is None or message.retain:  # a retained sample is an old one
            return
        if size > MAX_MESSAGE_BYTES:
            self._journal.warn(OVERSIZED, f"{size:,} bytes on {self._samples_topic}.")
        elif self._received_bytes - self._read_bytes > _MAX_INBOX_BYTES:
            self._journal.warn("sample dropped", "they come faster than the loop can take them.")
        else:
            self._received_bytes += size + _MESSAGE_OVERHEAD_BYTES
            self._inbox.put(message.payload)

    def _on_connect(self, client: Client, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        if reason.is_failure:
            self._journal.warn("broker refused", f"{self._name} says: {reason}. Check the login.")
            return
        self._accepted = True
        self._journal.warn("broker connected", f"{self._name}.")
        if self._inbox is not None:
            client.subscribe(self._samples_topic, _AT_LEAST_ONCE)
        self._outbox.set_connected(True)

    def _on_subscribe(self, _client: Client, _data: Any, _id: int, reasons: Any, _properties: Any) -> None:
        if reasons[0].is_failure:
            self._journal.warn("broker refused", f"{self._name} does not let us read {self._samples_topic}.")

    def _on_connect_fail(self, _client: Client, _data: Any) -> None:
        # paho passes no cause, but calls this while it is handling the exception.
        self._journal.warn("broker unreachable", f"{self._name}: {sys.exception()}. Trying again.")

    def _on_disconnect(self, _client: Client, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        self._outbox.set_connected(False)
        if self._accepted:
            self._journal.warn("broker lost", f"{self._name}. Results wait until it is back.")
        elif reason.is_failure:
            self._journal.warn("broker hung up", f"{self._name}. Check the port, TLS and the login.")
        self._accepted = False
