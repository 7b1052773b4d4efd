"""The reporter for protocols in which the broker's PUBACK is delivery: ac93 and gb46750."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from kiteline.link.uplink import Uplink
    from kiteline.record import Record
    from kiteline.report.outbox import Outbox

_MESSAGES_A_TURN = 3


class BatchReporter:
    listens = False

    def __init__(
        self,
        uplink: "Uplink",
        outbox: "Outbox",
        encode: "Callable[[list[Record]], bytes]",
        batch_limit: int,
    ) -> None:
        self._uplink = uplink
        self._outbox = outbox
        self._encode = encode
        self._batch_limit = batch_limit
        self._sent: dict[int, list[Record]] = {}

    def connected(self, now_ms: int) -> None:
        """There is no greeting: records flow from the next step."""

    def disconnected(self) -> None:
        self._sent.clear()
        self._outbox.reset()

    def step(self, now_ms: int) -> None:
        for _ in range(_MESSAGES_A_TURN):
            batch = self._uplink.can_publish() and self._outbox.take(now_ms, self._batch_limit)
            if not batch:
                return
            if batch[0].is_end:
                self._outbox.delivered(batch)  # these protocols have no way to say it
            else:
                self._sent[self._uplink.publish(self._encode(batch))] = batch

    def acknowledged(self, packet_id: int) -> None:
        batch = self._sent.pop(packet_id, None)
        if batch:
            self._outbox.delivered(batch)

    def received(self, payload: bytes, now_ms: int) -> None:
        """Nothing is subscribed to, so whatever a broker sends is ignored."""

    def overflowed(self, piece: bytes, offset: int, total: int) -> None:
        """Likewise."""
