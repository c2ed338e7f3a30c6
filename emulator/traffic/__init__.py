"""Rules about traffic. They need no chip model, and judge live buses and captures alike."""

from typing import Any


def __getattr__(name: str) -> Any:
    """This path was a single module in earlier releases."""
    from i2clab._moved import former_name

    return former_name(__name__, name)
