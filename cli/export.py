"""Write the quantized weights, and the core as Verilog with a testbench."""

import argparse

from ..hw.export.files import export
from ..hw.export.interface import DEFAULT_ADDRESS_BITS, DEFAULT_NAME
from ..hw.planning import DEFAULT_CLOCK_MHZ
from ..hw.sensor.shutter import WORDS
from ..model import load_model
from . import options
from .messages import tell


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model_subject(parser)
    options.add(parser, "--size WxH", "the picture's size", type=options.size, default="640x480")
    options.add_number(parser, "--clock", DEFAULT_CLOCK_MHZ, "the core's clock in MHz")
    options.add_input(parser)
    options.add(
        parser,
        "--fps N",
        "frames a second to plan the core for (default: 30, or as near as the model gets)",
        type=float,
    )
    options.add(
        parser, "--word N", "the pixels in a free-running sensor's word", type=int, choices=WORDS
    )
    options.add_switch(parser, "--global-shutter", "count such a sensor in two banks, not rolling")
    options.add(
        parser, "--sensor-clock N", "its clock in MHz (default: as fast as its words)", type=float
    )
    options.add_switch(parser, "--variable-size", "set the size at run time; --size is the largest")
    options.add(parser, "--part P", "the chip to plan for, such as xc7a100t")
    options.add(parser, "--multipliers N", "the most multipliers that it may take", type=int)
    options.add(parser, "--name", "of the module, its files and C symbols", default=DEFAULT_NAME)
    options.add_switch(parser, "--control", "add an AXI4-Lite port for settings and counters")
    options.add_number(
        parser, "--address-bits", DEFAULT_ADDRESS_BITS, "of that port; Platform Designer wants 12"
    )
    options.add_switch(parser, "--loadable", "let that port load other weights and tables")
    options.add_switch(parser, "--dma", "no tuser; frames are counted, and tlast ends each")
    options.add_output(parser, "DIR", "the folder for the files")


def run(arguments: argparse.Namespace) -> None:
    model = load_model(options.model_name(arguments))
    core = export(
        model,
        arguments.output,
        **options.core(arguments),
        word=arguments.word,
        name=arguments.name,
        control=arguments.control,
        loadable=arguments.loadable,
        dma=arguments.dma,
        **options.named(arguments, "variable_size", "global_shutter", "address_bits"),
        **options.named(arguments, "part", "multipliers"),
        sensor_clock_mhz=arguments.sensor_clock,
        progress=True,
    )
    if not arguments.cfa:
        tell("note", model.filter_notes())
    print(
        f"wrote {arguments.output}: weights, manifest.json, and rtl/{core['module']}.v for "
        f"{core['width']}x{core['height']} pixels from {core['input']}, "
        f"with {core['multipliers']} multipliers"
    )
