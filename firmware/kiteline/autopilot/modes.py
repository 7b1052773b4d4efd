"""What differs between ArduCopter and PX4: how they number modes, and how they are told one."""

# Flight modes of MH/T 2011 table 17.
UNKNOWN = 0
READY = 1
TAKEOFF = 2
HOLD = 3
MISSION = 4
RETURN = 5
LAND = 6
OFFBOARD = 7
MANUAL = 8
MAYDAY = 9
FOLLOW = 10

_SET_MODE = 176
_ARDUPILOT = 3
_PX4 = 12
# ArduPilot's planes and rovers give the same mode numbers other meanings.
_ROTORCRAFT_TYPES = (2, 3, 4, 13, 14, 15, 29, 35, 43)


class Dialect:
    """One autopilot's modes, each as the `custom_mode` of its heartbeat."""

    def __init__(
        self, is_px4: bool, targets: tuple[int, int, int, int], table: dict[int, tuple[int, ...]]
    ) -> None:
        self.is_px4 = is_px4
        # The mode that we ask for, by its meaning. MANUAL holds position until a stick moves.
        self.targets = dict(zip((HOLD, RETURN, LAND, MANUAL), targets))
        self._table = table

    def meaning(self, mode: int) -> int:
        """The mode as table 17 has it."""
        for meaning, modes in self._table.items():
            if mode in modes:
                return meaning
        return UNKNOWN

    def command(self, mode: int) -> tuple[int, ...]:
        """The command, and its parameters, that selects a mode."""
        if mode == self.targets[RETURN]:
            return (20,)
        if mode == self.targets[LAND]:
            return (21,)
        if self.is_px4:
            return (_SET_MODE, 1, mode >> 16 & 0xFF, mode >> 24)
        return (_SET_MODE, 1, mode)


# Hold is Brake (17): Loiter (5) would follow the sticks on into the fence.
_ARDUCOPTER_MODES = Dialect(
    False,
    (17, 6, 9, 5),
    {
        HOLD: (7, 17),
        MISSION: (3,),
        RETURN: (6, 21, 27),
        LAND: (9,),
        OFFBOARD: (4, 20),
        MANUAL: (0, 1, 2, 5, 11, 13, 16, 22),
        MAYDAY: (19, 26),
        FOLLOW: (23,),
    },
)
# The sub-mode is the top byte and the main mode the next. Main mode 4 is automatic flight.
_PX4_MODES = Dialect(
    True,
    (0x3040000, 0x5040000, 0x6040000, 0x30000),
    {
        READY: (0x1040000,),
        TAKEOFF: (0x2040000,),
        HOLD: (0x3040000, 0x1030000),
        MISSION: (0x4040000,),
        RETURN: (0x5040000,),
        LAND: (0x6040000, 0x9040000),
        OFFBOARD: (0x60000,),
        MANUAL: (0x10000, 0x20000, 0x30000, 0x2030000, 0x50000, 0x70000),
        MAYDAY: (0xA0000,),
        FOLLOW: (0x8040000,),
    },
)


def dialect_of(autopilot: int, vehicle_type: int) -> "Dialect | None":
    """From the fields of a heartbeat. None for an aircraft that we only listen to."""
    if autopilot == _PX4:
        return _PX4_MODES
    if autopilot == _ARDUPILOT and vehicle_type in _ROTORCRAFT_TYPES:
        return _ARDUCOPTER_MODES
    return None
