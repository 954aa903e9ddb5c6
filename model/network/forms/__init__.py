"""The forms of MLNet, each in a file of its own. ``base.Form`` says what a form declares."""

from . import adaptive, colour, coupled, independent, motion, pyramid, recurrent, stabilized
from .base import Form

FORMS: dict[str, Form] = {
    form.name: form
    for form in (
        coupled.Coupled(),
        independent.Independent(),
        stabilized.Stabilized(),
        adaptive.Adaptive(),
        recurrent.Recurrent(),
        pyramid.Pyramid(),
        motion.Motion(),
        colour.Colour(),
    )
}


def usual_form(sensor: str, clips: bool, cfa: bool = False) -> Form:
    """Choose the first form that suits a colour filter, or else clips, or else this sensor."""
    if cfa:
        return next(form for form in FORMS.values() if form.colour)
    if clips:
        return next(form for form in FORMS.values() if form.recurrent)
    for form in FORMS.values():
        if form.usual_sensor == sensor:
            return form
    return next(iter(FORMS.values()))
