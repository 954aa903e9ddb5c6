"""A cocotb regression of the core in this folder. It needs cocotb and cocotbext-axi.

python regression.py [icarus | verilator]
"""

import ctypes
import os
import shutil
import subprocess
import sys
from itertools import cycle
from pathlib import Path

import cocotb
from cocotb.task import bridge, resume
from cocotb.triggers import with_timeout
from cocotbext import axi

from .regression_bench import (
    CORE,
    FREE_RUNNING,
    HERE,
    INPUT,
    OUTPUT,
    RECURRENT,
    REGISTERS,
    STATE_ADDRESS,
    TIMEOUT_PS,
    Bench,
    Dut,
    Frame,
    beats,
    split,
)
from .regression_scene import SCENE, SIZES, Camera, Settings, explanations, frame_cycles

ROUNDS = int(os.environ.get("ROUNDS", "4"))  # of random writes
SEED = int(os.environ.get("SEED", "0"))
MOST_STALE_FRAMES = 24  # that may be under way when a setting is written
BRIEF_CYCLES = 10_000  # a frame; below this, optimising takes longer than it saves
HEIGHTS = {OUTPUT["frame"]: 1} if CORE["dma"] else {OUTPUT["line"]: CORE["height"]}


async def run_vectors(bench: Bench, slowdown: float = 1) -> list[int]:
    """Send ``input.mem``, and return the beats of two frames, of which neither may be bad."""
    words = beats("input.mem")
    if FREE_RUNNING:
        await bench.settle_sensor()
        marked = [(word, index % INPUT["frame"] == 0) for index, word in enumerate(words)]
        period = slowdown * CORE["clock_mhz"] / CORE["sensor_mhz"]
        sensor = cocotb.start_soon(bench.sensor_words(cycle(marked), period))
    else:
        for frame in split(words, INPUT["frame"]):
            await bench.send(split(frame, INPUT["line"]))
    frames = [await bench.receive(HEIGHTS) for _ in range(2)]
    if FREE_RUNNING:
        sensor.cancel()
    assert not any(frame.is_bad for frame in frames)
    return frames[0].beats + frames[1].beats


@cocotb.test()
@cocotb.parametrize(pauses=[0, 0.4])
async def frames_are_exact(dut: Dut, pauses: float) -> None:
    bench = Bench(dut, pauses)
    await bench.start()
    assert await run_vectors(bench, slowdown=1 + 3 * pauses) == beats("expected.mem")
    if RECURRENT:
        assert any(bench.memory.read(STATE_ADDRESS, CORE["state_bytes"]))
        assert not any(bench.memory.read(STATE_ADDRESS + CORE["state_bytes"], 4096))
    if REGISTERS:
        await bench.cycles(4)
        assert await bench.read("SIZE") == (CORE["height"] << 16) | CORE["width"]
        assert await bench.read("FRAMES") == 2
        assert await bench.read("FRAME_NUMBER") == 1
        assert await bench.read("FRAMING_ERRORS") == 0
        refused = await bench.control.write(REGISTERS["ID"], bytes(4))
        assert refused.resp == axi.AxiResp.SLVERR
    if "PLANES" in REGISTERS:
        await bench.write("PLANES", 2**20)
        assert await bench.read("PLANES") == CORE["most_planes"]


@cocotb.test(skip=not RECURRENT or bool(REGISTERS))
async def the_port_resets_the_history(dut: Dut) -> None:
    bench = Bench(dut, 0)
    await bench.start()
    await bench.write("RESET_HISTORY", 1)
    first, second = split(await run_vectors(bench), OUTPUT["frame"])
    assert first == beats("expected.mem")[: OUTPUT["frame"]]
    assert second == beats("without_history.mem")


@cocotb.test(skip="TABLE_DATA" not in REGISTERS)
async def tables_can_be_loaded(dut: Dut) -> None:
    bench = Bench(dut, 0)
    expected = beats("expected.mem")

    async def load(erasing: bool) -> None:
        await bench.start()
        for write in beats("tables.mem"):
            offset, value = divmod(write, 2**32)
            if erasing and offset == REGISTERS["TABLE_DATA"]:
                value = 0
            await bench.control.write_dword(offset, value)

    await load(erasing=True)
    assert await run_vectors(bench) != expected
    await load(erasing=False)
    assert await run_vectors(bench) == expected


def histories(frame: Frame, settings: Settings) -> list[int]:
    """List the frames of history with which these settings give a good frame."""
    if frame.is_bad:
        return []
    found = explanations(frame)
    assert found, "a frame is not marked, and no settings give it"
    return [history for explained, history in found if explained == settings]


async def await_settings(camera: Camera, history: int = 0) -> int:
    """Take frames until one has the last settings, and so much history. Returns the bad ones."""
    bad_frames = 0
    for _ in range(MOST_STALE_FRAMES):
        frame = await camera.receive()
        bad_frames += frame.is_bad
        if history in histories(frame, camera.settings):
            return bad_frames
    raise AssertionError(f"no frame came with {camera.settings} and a history of {history}")


async def start_camera(bench: Bench) -> Camera:
    """Start the core at its smallest size, and then the input."""
    camera = Camera(bench, SIZES[-1])
    await bench.start()
    await camera.configure()
    await bench.wait_for("PENDING", False)
    camera.run()
    return camera


@cocotb.test(skip=not (REGISTERS and RECURRENT))
async def memory_is_touched_only_from_an_address_to_a_halt(dut: Dut) -> None:
    bench = Bench(dut, 0.3)
    bench.rng.seed(SEED)
    camera = Camera(bench, SIZES[-1])
    if FREE_RUNNING:
        camera.run()
    await bench.reset()
    await camera.configure()
    if not FREE_RUNNING:
        await bench.wait_for("PENDING", False)
        camera.run()
    await await_settings(camera)
    assert histories(await camera.receive(), camera.settings) == [0]
    assert bench.memory_offers == 0

    await bench.write("STATE_ADDRESS", STATE_ADDRESS)
    for _ in range(max(ROUNDS // 2, 1)):
        await await_settings(camera, history=1)
        await bench.cycles(bench.rng.uniform(0, 3) * frame_cycles(camera.settings.size))
        await bench.write("HALT", 1)
        await bench.wait_for("IDLE", True)
        offers = bench.memory_offers
        for channel in ("aw", "w", "b", "ar", "r"):
            assert not getattr(dut, f"m_axi_{channel}valid").value
        await bench.cycles(4 * frame_cycles(camera.settings.size))
        assert bench.memory_offers == offers > 0
        await bench.write("HALT", 0)
    await await_settings(camera, history=1)
    assert not any(bench.memory.read(0, CORE["state_bytes"]))


async def write_at_random(camera: Camera) -> None:
    """Write each setting once, in a random order and at random times."""
    bench = camera.bench
    rng = bench.rng
    choices = {"size": SIZES[-2:], "planes": SCENE["planes"], "mask": SCENE["masks"]}
    names = [*choices, "HALT"]
    names += [name for name in ("STATE_ADDRESS", "RESET_HISTORY") if RECURRENT]
    names += [name for name in ("TABLE_STORE",) if name in REGISTERS]
    for name in rng.sample(names, len(names)):
        await bench.cycles(rng.choice((0, 1, 4)) * rng.random() * frame_cycles(SIZES[-1]))
        if name in choices:
            present = getattr(camera.settings, name)
            others = [value for value in choices[name] if value != present]
            await camera.change(camera.settings._replace(**{name: (*others, present)[0]}))
        elif name == "HALT":
            await bench.write("HALT", 1)
            await bench.cycles(rng.random() * frame_cycles(SIZES[-1]))
            await bench.write("HALT", 0)
        elif name == "TABLE_STORE":
            await rewrite_a_row(bench)
        else:
            await bench.write(name, STATE_ADDRESS + rng.randrange(4) * 2**26)


async def rewrite_a_row(bench: Bench) -> None:
    """Store the first row of the first table again."""
    for write in beats("tables.mem"):
        offset, value = divmod(write, 2**32)
        await bench.control.write_dword(offset, value)
        if offset == REGISTERS["TABLE_STORE"]:
            return


@cocotb.test(skip=not REGISTERS)
async def under_random_writes_each_frame_is_exact_or_marked(dut: Dut) -> None:
    bench = Bench(dut, 0.2)
    bench.rng.seed(SEED)
    camera = await start_camera(bench)
    bad_frames = 0
    for _ in range(ROUNDS):
        writer = cocotb.start_soon(write_at_random(camera))
        while not writer.done():
            frame = await camera.receive()
            bad_frames += frame.is_bad
            histories(frame, camera.settings)
        bad_frames += await await_settings(camera)
        bad_frames += await await_settings(camera, history=int(RECURRENT))
    assert await bench.read("BAD_FRAMES") >= bad_frames
    cocotb.log.info("%d frames, of which %d were marked", camera.received, bad_frames)
    await camera.change(camera.settings._replace(mask=SCENE["masks"][0]))  # a reset spares it


@cocotb.test(skip="MAX_SIZE" not in REGISTERS)
async def sizes_follow_each_other(dut: Dut) -> None:
    camera = await start_camera(Bench(dut, 0.2))
    for size in SIZES:
        await camera.change(camera.settings._replace(size=size))
        await await_settings(camera)
        await await_settings(camera, history=int(RECURRENT))


@cocotb.test(skip=not REGISTERS or not shutil.which("cc"))
async def the_c_driver_runs_the_core(dut: Dut) -> None:
    library = Path("driver.so").resolve()
    sources = [HERE / "driver.c", HERE / "driver_test.c"]
    strict = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
    subprocess.run(["cc", *strict, "-shared", "-fPIC", *sources, "-o", library], check=True)
    bench = Bench(dut, 0.2)
    camera = Camera(bench, SIZES[-1])
    word = ctypes.c_uint32

    @resume
    async def read(_: None, offset: int) -> int:
        await bench.cycles(10)
        return await bench.control.read_dword(offset)

    @resume
    async def write(_: None, offset: int, value: int) -> None:
        await bench.control.write_dword(offset, value)

    @resume
    async def start_input() -> None:
        if FREE_RUNNING:
            await bench.settle_sensor()
        camera.run()

    @resume
    async def await_irq() -> None:
        while not dut.irq.value:
            await bench.cycles(1)

    @bridge
    def run_c() -> int:
        size, planes, _ = camera.settings
        return ctypes.CDLL(str(library)).driver_test(
            ctypes.CFUNCTYPE(word, ctypes.c_void_p, word)(read),
            ctypes.CFUNCTYPE(None, ctypes.c_void_p, word, word)(write),
            ctypes.CFUNCTYPE(None)(start_input),
            ctypes.CFUNCTYPE(None)(await_irq),
            *size,
            planes or 0,
            STATE_ADDRESS,
        )

    await bench.reset()
    failed_line = await with_timeout(run_c(), 20 * TIMEOUT_PS, "ps")
    assert not failed_line, f"line {failed_line} of driver_test.c failed"
    assert histories(await camera.receive(), camera.settings) == [0]


def prepare_verilator() -> None:
    """Let Verilator run from a link to its program, and outside the environment that built it."""
    ask = ["verilator", "--getenv", "VERILATOR_ROOT"]
    os.environ["VERILATOR_ROOT"] = subprocess.check_output(ask, text=True).strip()
    compiler = os.environ.get("CXX", "c++")
    tools = f"CXX={compiler} LINK={compiler} AR=ar PYTHON3=python3 CFG_CXXFLAGS_PCH_I=-include"
    effort = "OPT_GLOBAL=-O0"
    if CORE["planned_cycles_per_frame"] < BRIEF_CYCLES:
        effort += " OPT_FAST=-O0 VM_PARALLEL_BUILDS=0"
    os.environ["MAKEFLAGS"] = f"{tools} {effort} {os.environ.get('MAKEFLAGS', '')}"


if __name__ == "__main__":
    from cocotb_tools.runner import get_results, get_runner

    simulator = sys.argv[1] if len(sys.argv) > 1 else "icarus"
    if not shutil.which("iverilog" if simulator == "icarus" else simulator):
        sys.exit(f"{simulator} is not on PATH")
    options = []
    if simulator == "verilator":
        prepare_verilator()
        options = ["--no-public-flat-rw", "--public-depth", "1"]  # so that it can optimise
    top = CORE["module"]
    runner = get_runner(simulator)
    runner.build(sources=[HERE / f"rtl/{top}.v"], hdl_toplevel=top, build_args=options, always=True)
    results = runner.test(hdl_toplevel=top, test_module=Path(__file__).stem)
    tests, failures = get_results(results)
    sys.exit(1 if failures or not tests else 0)
