"""The board's serial port: a pseudo-terminal that stays open through resets."""

import contextlib
import os
import tempfile
import tty

_MAX_UNREAD_BYTES = 1 << 24


class SerialPort:
    def __init__(self) -> None:
        self.terminal, self._far_end = os.openpty()
        tty.setraw(self._far_end)
        self.name = os.ttyname(self._far_end)
        self.printed, self.stdout = os.pipe()
        # A named pipe can be opened twice: programs get a blocking stdin, the console does not.
        with tempfile.TemporaryDirectory() as folder:
            path = os.path.join(folder, "keyboard")
            os.mkfifo(path)
            self.keyboard = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
            self._typed = os.open(path, os.O_WRONLY | os.O_NONBLOCK)
            self.stdin = os.open(path, os.O_RDONLY)
        os.set_blocking(self.terminal, False)
        self.unread = bytearray()

    def to_board(self) -> bool:
        """Pass on what the user typed. True if it held a Ctrl-C."""
        data = b""
        with contextlib.suppress(BlockingIOError):  # a full buffer loses input, as a UART's does
            data = os.read(self.terminal, 4096)
            os.write(self._typed, data)
        if b"\3" in data:
            self.unread.clear()  # left by a client that has gone; each new one begins so
        return b"\3" in data

    def from_board(self) -> None:
        self.unread += os.read(self.printed, 65536)
        del self.unread[:-_MAX_UNREAD_BYTES]

    def to_user(self) -> None:
        with contextlib.suppress(BlockingIOError):
            del self.unread[: os.write(self.terminal, self.unread[:4096])]
