"""Sensors, MLNet in float and in fixed point, training and files. ``__all__`` is the public API."""

from .captures.layout import Layout
from .captures.recording import read_capture, write_capture
from .engines import reconstruct, simulate
from .exchange.importing import import_weights
from .files.dictionaries import load_dictionary, save_dictionary
from .files.masks import read_mask
from .files.models import load_model, save_model, shipped_models
from .files.pictures import read_picture, read_pictures, write_picture
from .files.sensors import load_sensor
from .fixed.quantize import quantize, sweep_widths
from .fixed.widths import Widths
from .metrics import psnr
from .model import Model
from .network import Architecture
from .sensor import Sensor
from .sensors import exposures_sensor, hdr_sensor
from .solvers.ksvd import learn_dictionary
from .solvers.methods import solve
from .solvers.settings import Solver
from .studies.evaluation import Score, evaluate
from .studies.findings import Finding
from .studies.reproduction import reproduce
from .support.errors import JotnetError
from .training.recipe import Recipe
from .training.train import train

__all__ = [
    "Architecture",
    "Finding",
    "JotnetError",
    "Layout",
    "Model",
    "Recipe",
    "Score",
    "Sensor",
    "Solver",
    "Widths",
    "evaluate",
    "exposures_sensor",
    "hdr_sensor",
    "import_weights",
    "learn_dictionary",
    "load_dictionary",
    "load_model",
    "load_sensor",
    "psnr",
    "quantize",
    "read_capture",
    "read_mask",
    "read_picture",
    "read_pictures",
    "reconstruct",
    "reproduce",
    "save_dictionary",
    "save_model",
    "shipped_models",
    "simulate",
    "solve",
    "sweep_widths",
    "train",
    "write_capture",
    "write_picture",
]
