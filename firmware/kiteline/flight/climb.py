"""Telling a climb from the wander of a standing receiver's altitude."""

_SPANS = ((10, 200, 5), (30, 500, 9))  # seconds, the least gain in cm, and so many times the noise
_KEPT_S = 40
_SMOOTH_S = 5  # a median of so many is unmoved by a wild fix
_LAG_S = 20  # noise is learnt this late, so that a climb is recognised before it counts as noise
_LEARNT_S, _MEMORY_S = 10, 120


def _median(values: list[int]) -> int:
    return sorted(values)[len(values) // 2] if values else 0


def _steps(values: list[int]) -> list[int]:
    return [values[at + 1] - values[at] for at in range(len(values) - 1)]


class ClimbDetector:
    def __init__(self) -> None:
        self.noise_cm = 0  # how far the altitude commonly moves in five seconds of standing
        self._altitudes: list[int] = []  # one a second
        self._learnt_cm = 0
        self._learnt_s = 0

    def add(self, alt_cm: int | None) -> bool:
        """Take one second's altitude, and say whether it has risen beyond the noise."""
        if alt_cm is None:
            return False
        altitudes = self._altitudes = self._altitudes[1 - _KEPT_S :] + [alt_cm]
        old = altitudes[-_LAG_S - 2 * _SMOOTH_S : -_LAG_S]
        # A receiver that holds its altitude while it stands shows nothing of its noise.
        if len(old) == 2 * _SMOOTH_S and len(set(old)) > _SMOOTH_S:
            self._learnt_s = min(self._learnt_s + 1, _MEMORY_S)
            moved_cm = abs(_median(old[_SMOOTH_S:]) - _median(old[:_SMOOTH_S]))
            self._learnt_cm += (2 * (moved_cm - self._learnt_cm) // self._learnt_s + 1) // 2
        if self._learnt_s >= _LEARNT_S:
            self.noise_cm = self._learnt_cm
        else:  # until then roughness will do, which a smooth climb does not add to
            self.noise_cm = 2 * _median([abs(bend) for bend in _steps(_steps(altitudes[-12:]))])
        return any(self._rose(span_s, cm + times * self.noise_cm) for span_s, cm, times in _SPANS)

    def _rose(self, span_s: int, least_cm: int) -> bool:
        altitudes = self._altitudes
        recent = altitudes[-span_s - _SMOOTH_S :]
        # Coming back up from a dip is no gain.
        base_cm = max(_median(recent[:_SMOOTH_S]), _median(altitudes[:-span_s] or recent[:1]))
        gain_cm = _median(recent[-_SMOOTH_S:]) - base_cm
        # Nor is one step, which is what a change of satellites gives.
        return gain_cm >= least_cm and 4 * max(_steps(recent)) <= 3 * gain_cm
