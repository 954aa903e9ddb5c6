"""Sensors, MLNet in float and in fixed point, training and files. ``__all__`` is the public API."""

from functools import partial

from .arguments import check_api, check_methods, checked
from .engines.cpu import reconstruct
from .engines.defects import calibrate
from .engines.filming import simulate_video
from .engines.inspection import Inspection, inspect_capture
from .engines.samples import simulate
from .engines.streaming import Written, reconstruct_file
from .fixed.widths import Widths
from .io.calibration import Calibration, load_calibration, save_calibration
from .io.captures.layout import Layout
from .io.captures.recording import read_capture, write_capture
from .io.clips import read_clip, read_clips
from .io.dictionaries import load_dictionary, save_dictionary
from .io.masks import read_mask
from .io.models import load_model, save_model, shipped_models
from .io.pictures import read_picture, read_pictures, write_picture
from .io.sensors import load_sensor
from .io.weights_in import import_weights
from .model import Model
from .network.network import Architecture
from .physics.metrics import psnr
from .physics.presets import exposures_sensor, hdr_sensor
from .physics.sensor import Sensor
from .solvers.ksvd import learn_dictionary
from .solvers.methods import solve
from .solvers.settings import Solver
from .support.aliases import aliases
from .support.errors import JotnetError
from .training.quantize import quantize, sweep_widths
from .training.recipe import Recipe
from .training.train import train

__getattr__ = aliases(
    __name__,
    partial(checked, scales_pictures=True),
    evaluate="..studies.evaluation",
    evaluate_clips="..studies.clips",
    Score="..studies.evaluation",
    reproduce="..studies.paper.reproduction",
    Finding="..studies.paper.findings",
)
__all__ = [
    "Architecture",
    "Calibration",
    "Finding",
    "Inspection",
    "JotnetError",
    "Layout",
    "Model",
    "Recipe",
    "Score",
    "Sensor",
    "Solver",
    "Widths",
    "Written",
    "calibrate",
    "evaluate",
    "evaluate_clips",
    "exposures_sensor",
    "hdr_sensor",
    "import_weights",
    "inspect_capture",
    "learn_dictionary",
    "load_calibration",
    "load_dictionary",
    "load_model",
    "load_sensor",
    "psnr",
    "quantize",
    "read_capture",
    "read_clip",
    "read_clips",
    "read_mask",
    "read_picture",
    "read_pictures",
    "reconstruct",
    "reconstruct_file",
    "reproduce",
    "save_calibration",
    "save_dictionary",
    "save_model",
    "shipped_models",
    "simulate",
    "simulate_video",
    "solve",
    "sweep_widths",
    "train",
    "write_capture",
    "write_picture",
]
check_api(
    globals(),
    settings=(Architecture, Calibration, Layout, Recipe, Sensor, Solver, Widths),
    simulating=("learn_dictionary", "quantize", "simulate", "sweep_widths", "train"),
)
check_methods(Model, "counts")
