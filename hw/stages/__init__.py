"""The gateware of each stage in ``model/fixed/stages``, in a file and a class of the same name."""

from importlib import import_module

from ...model.fixed.stages import Stage
from .base import StageComponent


def component_for(stage: Stage) -> type[StageComponent]:
    file = type(stage).__module__.rpartition(".")[2]
    return getattr(import_module(f".{file}", __name__), type(stage).__name__)
