# The public API of jotnet.recordings.

from .calibration import Calibration as Calibration
from .calibration import load_calibration as load_calibration
from .calibration import save_calibration as save_calibration
from .captures import read_capture as read_capture
from .captures import write_capture as write_capture
from .dark import calibrate as calibrate
from .files import reconstruct_file as reconstruct_file
from .files import reconstruct_frames as reconstruct_frames
from .inspection import Inspection as Inspection
from .inspection import inspect_capture as inspect_capture
from .output import Written as Written
from .readers.layout import Layout as Layout
from .readers.masks import read_mask as read_mask
from .reconstructor import Reconstructor as Reconstructor
