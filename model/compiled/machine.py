"""From LLVM's text to a function of this process, through a cache of object files."""

import ctypes
import hashlib
import math
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ..support.cache import cache_folder
from ..support.errors import JotnetError, JotnetWarning, lacks_memory
from ..support.files import make_folder, writing

if TYPE_CHECKING:
    from llvmlite.binding import TargetMachine

CACHE_LINE_BYTES = 64

_DIGEST_BYTES = 32  # of SHA-256
_lock = threading.Lock()  # LLVM's context is shared
_STACK_PROBE = "__chkstk"  # Windows code calls it before it takes over a page of stack


def compiled(text: str) -> Callable[..., None] | None:
    """Compile the text's function ``main``, which takes arrays and integers and frees the GIL.

    Where this machine cannot run such code, it warns and gives None.
    """
    with _lock:
        return _compiled(text)


def aligned_empty(shape: tuple[int, ...], dtype: type[np.generic]) -> np.ndarray:
    """Allocate an array at the start of a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size + CACHE_LINE_BYTES, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE_BYTES
    return memory[start : start + size].view(dtype).reshape(shape)


@lru_cache(64)
def _compiled(text: str) -> Callable[..., None] | None:
    try:
        return _load(text)
    except (ImportError, OSError) as error:
        cause = str(error)
        if isinstance(error, ImportError):
            cause += "; `pip install llvmlite` gets it, on systems that have a wheel of it"
        if lacks_memory(error):
            cause = "there is too little memory for LLVM"
        warnings.warn(
            f"the compiled engine cannot load here ({cause}), so NumPy gives the same results "
            "more slowly",
            JotnetWarning,
            stacklevel=1,
        )
        return None


def _load(text: str) -> Callable[..., None]:
    import llvmlite.binding as llvm

    llvm.check_jit_execution()
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    cpu = llvm.get_host_cpu_name()
    features = llvm.get_host_cpu_features().flatten()
    target = llvm.Target.from_default_triple()
    machine = target.create_target_machine(cpu, features, opt=2, jit=True)
    identity = repr((llvm.llvm_version_info, machine.triple, cpu, features, text))
    key = hashlib.sha256(identity.encode()).hexdigest()[:32]
    code = _cached(key, lambda: _emit(text, machine))

    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    if _STACK_PROBE.encode() in code:
        _provide_stack_probe()
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    function = ctypes.CFUNCTYPE(None)(engine.get_function_address("main"))

    # The engine owns the code's memory, so the function must keep it alive.
    def call(*arguments: np.ndarray | int, _owner: object = engine) -> None:
        function(*(ctypes.c_int64(_word(argument)) for argument in arguments))

    return call


def _provide_stack_probe() -> None:
    """Find the stack probe first, because LLVM ends the whole process if a symbol is missing."""
    import llvmlite.binding as llvm

    if llvm.address_of_symbol(_STACK_PROBE):
        return
    probe = None
    if sys.platform == "win32":
        with suppress(AttributeError):
            probe = ctypes.CDLL("ntdll")[_STACK_PROBE]
    if probe is None:
        raise OSError(f"its code needs {_STACK_PROBE}, which was not found")
    llvm.add_symbol(_STACK_PROBE, ctypes.cast(probe, ctypes.c_void_p).value)


def _word(argument: np.ndarray | int) -> int:
    if not isinstance(argument, np.ndarray):
        return argument
    assert argument.flags.c_contiguous
    return argument.ctypes.data


def _emit(text: str, machine: "TargetMachine") -> bytes:
    """Optimize the text, and compile it to an object file."""
    import llvmlite.binding as llvm

    module = llvm.parse_assembly(text)
    module.triple = machine.triple
    module.data_layout = str(machine.target_data)
    tuning = llvm.create_pipeline_tuning_options(speed_level=1)
    # The kernels are written in vectors already.
    tuning.loop_vectorization = False
    tuning.loop_unrolling = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))


def _cached(key: str, make: Callable[[], bytes]) -> bytes:
    """Read an object file from the cache, or make it and store it there.

    An entry starts with its own digest, so that a damaged one is made again and never run.
    """
    path = cache_folder() / "compiled" / key
    with suppress(OSError):
        entry = path.read_bytes()
        code = entry[_DIGEST_BYTES:]
        if hashlib.sha256(code).digest() == entry[:_DIGEST_BYTES]:
            return code
    code = make()
    with suppress(JotnetError, OSError):  # a cache that cannot be written only costs time
        with writing(make_folder(path.parent) / key) as scratch:
            scratch.write_bytes(hashlib.sha256(code).digest() + code)
    return code
