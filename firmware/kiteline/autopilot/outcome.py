"""The answer to a request that the aircraft do something."""


class Outcome:
    def __init__(self, name: str) -> None:
        self.name = name
        self.done = False
        self.carried_out = False
        self.text = ""

    def finish(self, carried_out: bool, detail: str = "") -> "Outcome":
        self.done = True
        self.carried_out = carried_out
        self.text = self.name + (": done" if carried_out else ": not done")
        if detail:
            self.text += ", " + detail
        return self
