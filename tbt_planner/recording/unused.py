"""Says how many of a recording's messages went unused, and why."""

import logging
from collections import Counter
from collections.abc import Iterable

_log = logging.getLogger(__name__)


def warn_of_unused(source: str, causes: Iterable[str | None], noun: str = "message") -> None:
    """Warn once for each cause. ``causes`` has an entry for each message, which is None if it was used."""
    for cause, count in Counter(filter(None, causes)).most_common():
        _log.warning("%s: %s left out: %s", source, so_many(count, noun), cause)


def so_many(count: int, noun: str = "message") -> str:
    """Return the start of a sentence, such as "2 messages are"."""
    return f"1 {noun} is" if count == 1 else f"{count} {noun}s are"
