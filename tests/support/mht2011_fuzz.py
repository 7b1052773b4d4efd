"""Feeds a session mutated messages from the cloud. Runs on both interpreters."""

import json
from binascii import crc32

from support.mht2011 import LAT, LON, Bench, circle, plot, square

HOSTILE = (
    b"null", b"true", b'""', b"[]", b"{}", b"[[]]", b"[null]", b'{"lat":{}}', b"0", b"-1", b"1",
    b"3", b"1.5", b"-0.0", b"1e999", b"1E-999", b"NaN", b"2147483648", b"9" * 30, b"9" * 5000,
    b"899999999", b"-1800000000", b'"7"', b'"-"', b'"\\ud800"', b'"\\u0000"', '"禁飞"'.encode(),
    b'"\xed\xa0\x80"', b'"\xc0\x80"', b'"\xff"', b'"%s%d"', b'"' + b"x" * 9000 + b'"', b"[" * 7000,
    b"[" * 8 + b"]" * 8, b"[" * 3000 + b"]" * 3000, b'{"a":' * 2000, b"[" + b"[]," * 4000 + b"0]",
    b"[" + b"0.1," * 3000 + b"0]", b"[" + b"0," * 20000 + b"0]", b'"9999-99-99 24:00:000"',
)  # fmt: skip
MARK = "@hostile@"


class Random:
    """The same numbers on both interpreters."""

    def __init__(self, seed):
        self._state = seed

    def below(self, limit):
        self._state = (self._state * 1103515245 + 12345) & 0x7FFFFFFF
        return (self._state >> 8) % limit

    def pick(self, items):
        return items[self.below(len(items))]


def _dumps(value):
    """With sorted keys, since MicroPython's dictionaries have an order of their own."""
    if isinstance(value, dict):
        return "{" + ",".join([f'"{key}":{_dumps(value[key])}' for key in sorted(value)]) + "}"
    if isinstance(value, list):
        return "[" + ",".join([_dumps(item) for item in value]) + "]"
    return json.dumps(value)


def _sound_message(bench, rng):
    timed = plot(rng.below(4), 2)
    timed["spatial"].update(ht=9000, valid_time={"begin": "2026-01-01 12:00:000", "end": "NONE"})
    gone = {"fence_id": rng.below(4), "del_flag": 1}
    fences = {"version": "7", "fences": [rng.pick((circle(1, 3), timed, timed)), gone]}
    offer = {"version": 7, "blob": {"size": 9, "crc32": 1, "whole": True}}
    chunk = {"chunk": {"crc32": 1, "offset": 0, "base64": "S0xGRU5DRQEA"}}
    control = {"cmd": 1, "control_id": 1, "end": bench.time_ms + 9000}
    msg_id, data = rng.pick(
        (
            (50003, fences), (60003, fences), (60003, timed), (60003, offer), (60003, chunk),
            (50004, {"level": 1, "content": "a"}), (50005, {"infoType": 1, "content": "b"}),
            (50008, {"atcType": 1 + rng.below(11), "timout": 5, "loc": {"lat": 1, "lng": 2}}),
            (50010, dict(control, areaType=2, lng=LON, lat=LAT, areaRadius=9000)),
            (50010, dict(control, region={"type": 1, "space": square()})),
            (50010, {"cancel": 1, "control_id": 1}), (60001, {}), (60002, {}), (60006, {}),
        )
    )  # fmt: skip
    message = bench.request(msg_id, **data)
    if msg_id > 60000:
        message["code"] = 10001
        message["head"]["msg_no"] = bench.cloud.numbers.get(msg_id - 10000, 0)
    return message


def _mutated(message, rng):
    way = rng.below(8)
    if way > 1:
        holder, key = message, "head" if way == 2 else "data"
        while isinstance(holder[key], (dict, list)) and holder[key] and rng.below(12):
            holder = holder[key]
            key = rng.pick(sorted(holder)) if isinstance(holder, dict) else rng.below(len(holder))
        holder[key] = MARK
    text = _dumps(message).encode().replace(json.dumps(MARK).encode(), rng.pick(HOSTILE))
    if way == 1:
        at = rng.below(len(text))
        text = text[:at] + bytes([rng.below(256)]) + text[at + rng.below(3) :]
    return text


class _Screen:
    """As much of a flight controller as shows text."""

    armed = telemetry = None

    def notify(self, text):
        str(text.encode(), "utf-8")

    def order(self, atc_type):
        return None

    def take_report(self):
        return None


class Fuzzer:
    def __init__(self, seed):
        self.bench = Bench(autopilot=_Screen())
        self.bench.cloud.ignores = (50003,)  # so that one is always open to our answers
        self.bench.cloud.numbers = {}
        self.bench.take_off()
        self.codes = {}  # how often each was answered
        self.trace = 0  # a checksum of the answers
        self._rng = Random(seed)

    def run(self, messages):
        bench, cloud = self.bench, self.bench.cloud
        for _ in range(messages):
            cloud.send(_mutated(_sound_message(bench, self._rng), self._rng))
            for _, heard in bench.run(1).cloud.heard:
                cloud.numbers[heard["head"]["msg_id"]] = heard["head"]["msg_no"]
                if "code" in heard:
                    self.codes[heard["code"]] = self.codes.get(heard["code"], 0) + 1
                    told = str((heard["head"]["msg_no"], heard["code"]))
                    self.trace = crc32(told.encode(), self.trace)
            cloud.heard.clear()

    def is_well(self):
        """Whether it comes to rest, and then still reports, obeys and takes fences."""
        bench = self.bench
        bench.record()
        bench.run(200).ask(50008, atcType=9)
        answer = bench.exchange(bench.request(50003, fences=[circle(9, 9)]), 20)
        taken = answer["code"] == 10001 and bench.forbidden(9)
        return bool(taken and bench.state.takeoff_forbidden and not bench.journal.backlog)
