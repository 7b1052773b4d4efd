"""Finding the board's serial port."""

from serial.tools import list_ports

from kiteline_tools.errors import UserError
from kiteline_tools.output import say

# SIMCom and Quectel. The modem's own USB socket is beside the ESP32's, and shows several ports.
_MODEM_VENDORS = {0x1E0E, 0x2C7C}


def find_port(chosen: str | None) -> str:
    if chosen:
        return chosen
    usb = sorted((port for port in list_ports.comports() if port.vid), key=lambda p: p.device)
    boards = [port for port in usb if port.vid not in _MODEM_VENDORS]
    if len(boards) == 1:
        say(f"Using {boards[0].device}")
        return str(boards[0].device)
    if boards:
        found = ", ".join(f"{port.device} ({port.description})" for port in boards)
        raise UserError(f"there is more than one USB serial port; choose with --port: {found}")
    if usb:
        raise UserError("the cable is in the modem's USB socket; move it to the ESP32's")
    raise UserError(
        "no USB serial port was found. Use a cable that carries data, install the driver of the"
        " board's USB bridge, or name the port with --port"
    )


def cannot_open(port: str) -> UserError:
    return UserError(
        f"{port}: cannot open the port. Check its name and the cable, close any program that is"
        " using it and, on Linux, join the dialout group"
    )
