"""The forms of MLNet, each in a file of its own. ``base.Form`` says what a form declares."""

from . import adaptive, coupled, independent, motion, pyramid, recurrent, stabilized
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
    )
}


def usual_form(sensor: str, clips: bool) -> Form:
    """Choose the first form that learns from clips, or else the first that is for this sensor."""
    if clips:
        return next(form for form in FORMS.values() if form.recurrent)
    for form in FORMS.values():
        if form.usual_sensor == sensor:
            return form
    return next(iter(FORMS.values()))
