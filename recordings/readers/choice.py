"""Choosing among a recording's views, which are never summed into one frame."""

from collections.abc import Mapping

from ...model.support.errors import JotnetError

VIEW_SETTINGS = ("position", "gate", "channel")
"""The settings of a ``Layout`` that choose a view."""

_VIEWS_LISTED = 8  # in a message


def choose(setting: str, views: Mapping[int, str], choice: int | None) -> int:
    """Give the number of the chosen view, or of the only one. ``views`` describes each number."""
    if choice is None and len(views) == 1:
        return next(iter(views))
    if choice is not None and choice in views:
        return choice
    entries = [f"{number} ({name})" if name else str(number) for number, name in views.items()]
    listing = ", ".join(entries[:_VIEWS_LISTED])
    if len(entries) > _VIEWS_LISTED:
        listing += f" and on to {entries[-1]}"
    if choice is None:
        raise JotnetError(
            f"it holds {len(views):,} {setting}s, which must not be summed: {listing}. "
            f"Choose one with `{setting}=N`"
        )
    raise JotnetError(f"it holds nothing for `{setting}={choice}`; its {setting}s are {listing}")
