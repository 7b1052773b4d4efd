"""The station's two ways to modules. Each holds a batch unacknowledged until it is settled."""

import logging
import queue
import select
import ssl
import time
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from typing import Any, Protocol, Self

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from kiteline_tools.errors import UserError
from kiteline_tools.ground.addresses import Address
from kiteline_tools.ground.broker import EmbeddedBroker
from kiteline_tools.ground.cloud import Cloud, Message
from kiteline_tools.ground.gate import Rights
from kiteline_tools.ground.register import topics_of
from kiteline_tools.ground.settings import Remote

MAX_BATCH_MESSAGES = 2000
_MAX_BATCH_BYTES = 1 << 20
_GREETING_S = 15
_RECONNECT_S = 1
_KEEPALIVE_S = 30
_log = logging.getLogger(__name__)


class Link(Protocol):
    @property
    def url(self) -> str: ...

    @property
    def is_up(self) -> bool: ...

    def take(self, wait_s: float) -> list[Message]:
        """All that has arrived, waiting up to `wait_s` for the first."""

    def settle(self, committed: bool) -> None:
        """Acknowledge what was taken, or see that it is sent again."""

    def publish(self, topic: str, payload: bytes) -> None: ...


class EmbeddedLink:
    is_up = True

    def __init__(self, address: Address, tls: ssl.SSLContext | None, cloud: Cloud) -> None:
        self._cloud = cloud
        self._revision = cloud.register.revision
        self._arrivals: queue.SimpleQueue[tuple[Message, Future[None]]] = queue.SimpleQueue()
        self._taken: list[tuple[Message, Future[None]]] = []
        self._broker = EmbeddedBroker(
            address.port, address.host, admit=self._admit, sink=self._arrived, tls=tls
        )

    def __enter__(self) -> Self:
        self._broker.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._broker.__exit__()

    @property
    def url(self) -> str:
        return self._broker.url

    def take(self, wait_s: float) -> list[Message]:
        if self._revision != self._cloud.register.revision:
            self._revision = self._cloud.register.revision
            self._broker.review()
        self._taken = []
        with suppress(queue.Empty):
            self._taken.append(self._arrivals.get(timeout=wait_s))
            while len(self._taken) < MAX_BATCH_MESSAGES:
                self._taken.append(self._arrivals.get_nowait())
        return [message for message, _ in self._taken]

    def settle(self, committed: bool) -> None:
        for _, stored in self._taken:
            with suppress(InvalidStateError):  # its connection has gone
                if committed:
                    stored.set_result(None)
                else:
                    stored.set_exception(OSError("not stored"))

    def publish(self, topic: str, payload: bytes) -> None:
        self._broker.publish(topic, payload)

    def _admit(self, user: str, password: str) -> Rights | None:
        if self._cloud.is_open:
            return Rights()
        if self._cloud.register.password_is_right(user, password):
            return Rights(*topics_of(self._cloud.prefix, user))
        return None

    def _arrived(self, topic: str, payload: bytes) -> Future[None]:
        stored: Future[None] = Future()
        self._arrivals.put(((topic, payload), stored))
        return stored


class RemoteLink:
    """A lasting session, so that the broker keeps what arrives while the station is down.

    paho is driven from the caller's thread: a second thread would only fight it for the GIL.
    """

    def __init__(self, remote: Remote, client_id: str, topic_filter: str) -> None:
        self.url = f"{'mqtts' if remote.tls else 'mqtt'}://{remote.address}"
        self.is_up = False
        self._address = remote.address
        self._topic_filter = topic_filter
        self._refusal: str | None = None
        self._taken: list[paho.MQTTMessage] = []
        self._client = client = paho.Client(
            CallbackAPIVersion.VERSION2, client_id, clean_session=False, manual_ack=True
        )
        client.max_inflight_messages = 0  # no limit: the default of 20 would pace the answers
        client.username, client.password = remote.user, remote.password
        if remote.tls:
            client.tls_set_context(remote.tls)
        client.on_connect = self._connected
        client.on_subscribe = self._subscribed
        client.on_message = lambda _client, _data, message: self._taken.append(message)

    def __enter__(self) -> Self:
        try:
            self._client.connect(*self._address, keepalive=_KEEPALIVE_S)
        except OSError as error:
            cause = error.strerror or error
            raise UserError(f"{self.url}: cannot reach the broker: {cause}") from error
        deadline = time.monotonic() + _GREETING_S
        while not self.is_up:
            if self._refusal or self._client.socket() is None or time.monotonic() > deadline:
                raise UserError(f"{self.url}: {self._refusal or 'no MQTT broker answered'}")
            self._client.loop(0.1)
        return self

    def __exit__(self, *_: object) -> None:
        self._client.disconnect()

    def take(self, wait_s: float) -> list[Message]:
        if self._client.socket() is None and not self._taken:
            self._reconnect()
        self._exchange(0 if self._taken else wait_s)
        return [(message.topic, message.payload) for message in self._taken]

    def settle(self, committed: bool) -> None:
        if committed:  # otherwise `take` offers the same batch again
            for message in self._taken:
                self._client.ack(message.mid, message.qos)
            self._taken = []

    def publish(self, topic: str, payload: bytes) -> None:
        if self.is_up:  # whatever is dropped here is asked for, or sent, again
            self._client.publish(topic, payload, qos=1)

    def _exchange(self, wait_s: float) -> None:
        size = sum(len(message.payload) for message in self._taken)
        while len(self._taken) < MAX_BATCH_MESSAGES and size < _MAX_BATCH_BYTES:
            count = len(self._taken)
            self._client.loop_read()
            size += sum(len(message.payload) for message in self._taken[count:])
            if len(self._taken) == count and not self._is_readable(0 if count else wait_s):
                break
            if len(self._taken) == count:
                wait_s = 0
        self._client.loop_write()
        self._client.loop_misc()

    def _is_readable(self, wait_s: float) -> bool:
        socket = self._client.socket()
        if socket is None:
            return False
        if isinstance(socket, ssl.SSLSocket) and socket.pending():
            return True
        writing = [socket] if self._client.want_write() else []
        return bool(select.select([socket], writing, [], wait_s)[0])

    def _reconnect(self) -> None:
        if self.is_up:
            _log.warning("%s: the connection is lost; trying again every second", self.url)
        self.is_up = False
        time.sleep(_RECONNECT_S)
        with suppress(OSError):
            self._client.reconnect()

    def _connected(self, _client: Any, _data: Any, _flags: Any, code: ReasonCode, _: Any) -> None:
        if code.is_failure:
            self._refusal = f"the broker refused the station: {code}"
        else:
            self._client.subscribe(self._topic_filter, qos=1)

    def _subscribed(
        self, _client: Any, _data: Any, _id: int, codes: list[ReasonCode], _: Any
    ) -> None:
        if codes[0].value == 1:
            self.is_up = True
        else:
            self._refusal = f"the broker does not grant {self._topic_filter} at QoS 1"
            self._client.disconnect()
