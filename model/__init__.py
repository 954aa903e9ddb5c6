"""Sensors, MLNet in float and in fixed point, training and files. ``__all__`` is the public API."""

from .engines import reconstruct, simulate
from .errors import JotnetError
from .files.captures import read_capture, write_capture
from .files.models import load_model, save_model, shipped_models
from .files.pictures import read_picture, read_pictures, write_picture
from .fixed.quantize import quantize
from .fixed.widths import Widths
from .metrics import psnr
from .model import Model
from .network import Architecture
from .sensor import Sensor
from .training.train import Recipe, train

__all__ = [
    "Architecture",
    "JotnetError",
    "Model",
    "Recipe",
    "Sensor",
    "Widths",
    "load_model",
    "psnr",
    "quantize",
    "read_capture",
    "read_picture",
    "read_pictures",
    "reconstruct",
    "save_model",
    "shipped_models",
    "simulate",
    "train",
    "write_capture",
    "write_picture",
]
