"""The acceptance test's findings in words, in English or Chinese."""

import locale
import os
import tomllib
from pathlib import Path

from kiteline_tools.errors import UserError

LANGUAGES = ("en", "zh")


def system_language() -> str:
    names = (os.environ.get(name) for name in ("LC_ALL", "LC_MESSAGES", "LANG"))
    # Windows sets none of those, and calls its locale "Chinese (Simplified)_China".
    name = next(filter(None, names), None) or locale.setlocale(locale.LC_CTYPE)
    return "zh" if name.lower().startswith(("zh", "chinese")) else "en"


class Advice:
    def __init__(self, language: str) -> None:
        if language not in LANGUAGES:
            raise UserError(f"--lang {language}: choose {' or '.join(LANGUAGES)}")
        pairs = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
        column = LANGUAGES.index(language)
        self._texts: dict[str, dict[str, str]] = {
            section: {key: pair[column] for key, pair in table.items()}
            for section, table in pairs.items()
        }

    def word(self, name: str, *values: object) -> str:
        return self._texts["words"][name].format(*values)

    def title(self, check: str) -> str:
        return self._texts.get(check, {}).get("title", check)

    def explain(self, check: str, result: str, cause: str) -> str:
        """The likely cause and the remedy. A skip's cause may be the check that it needed."""
        if not cause:
            return ""
        if text := self._texts.get(check, {}).get(cause):
            return text
        if result == "skip":
            return self.word("needs", self.title(cause))
        return self.word("unknown", cause)
