"""Civil dates and Unix seconds. `time.gmtime` is no help: its epoch differs between ports."""

_DAYS_TO_1970 = 719468  # from 1 March of year 0; starting in March puts the leap day last
_DAYS_IN_400_YEARS = 146097


def _days_before(year: int) -> int:
    return year * 365 + year // 4 - year // 100 + year // 400


def to_unix_s(year: int, month: int, day: int, hour: int, minute: int, second: int) -> int:
    if month < 3:
        year -= 1
    days = _days_before(year) + (153 * ((month + 9) % 12) + 2) // 5 + day - 1 - _DAYS_TO_1970
    return days * 86400 + hour * 3600 + minute * 60 + second


def from_unix_s(time_s: int) -> tuple[int, int, int, int, int, int]:
    """Year, month, day, hour, minute, second."""
    days, second = divmod(time_s, 86400)
    days += _DAYS_TO_1970
    year = days * 400 // _DAYS_IN_400_YEARS + 1
    while _days_before(year) > days:
        year -= 1
    days -= _days_before(year)
    from_march = (5 * days + 2) // 153
    day = days - (153 * from_march + 2) // 5 + 1
    month = (from_march + 2) % 12 + 1
    return year + (month < 3), month, day, second // 3600, second // 60 % 60, second % 60
