"""From LLVM's text to a function of this process, through a cache of object files."""

import ctypes
import hashlib
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from ..support.cache import cache_folder
from ..support.errors import JotnetError, JotnetWarning, lacks_memory
from ..support.files import make_folder, writing

_lock = threading.Lock()  # LLVM's context is shared
_STACK_PROBE = "__chkstk"  # Windows code calls it before it takes over a page of stack


def compiled(text: str) -> Callable[..., None] | None:
    """Compile the text's function ``main``, which takes arrays and integers and frees the GIL.

    Where this machine cannot run such code, it warns and gives None.
    """
    with _lock:
        return _compiled(text)


@lru_cache(64)
def _compiled(text: str) -> Callable[..., None] | None:
    try:
        return _load(text)
    except (ImportError, OSError) as error:
        cause = str(error)
        if isinstance(error, ImportError):
            cause += "; get it with `pip install llvmlite`"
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
    cpu, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    machine = llvm.Target.from_default_triple().create_target_machine(cpu, features, 2, jit=True)
    key = repr((llvm.llvm_version_info, machine.triple, cpu, features, text))
    code = _cached(hashlib.sha256(key.encode()).hexdigest()[:32], lambda: _emit(text, machine))
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    if _STACK_PROBE.encode() in code:
        _provide_stack_probe()
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    function = ctypes.CFUNCTYPE(None)(engine.get_function_address("main"))

    def call(*arguments: np.ndarray | int, _owner: Any = engine) -> None:
        function(*(ctypes.c_int64(_word(argument)) for argument in arguments))

    return call


def _provide_stack_probe() -> None:
    """LLVM ends the whole process if it cannot find a symbol, so this one is looked up first."""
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


def _emit(text: str, machine: Any) -> bytes:
    import llvmlite.binding as llvm

    module = llvm.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    tuning = llvm.create_pipeline_tuning_options(speed_level=1)
    tuning.loop_vectorization = tuning.loop_unrolling = False  # it is all vectors already
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))


def _cached(key: str, make: Callable[[], bytes]) -> bytes:
    """An entry starts with its own digest, so that a damaged one is made again and never run."""
    path = cache_folder() / "compiled" / key
    with suppress(OSError):
        entry = path.read_bytes()
        if hashlib.sha256(entry[32:]).digest() == entry[:32]:
            return entry[32:]
    code = make()
    with suppress(JotnetError, OSError):  # a cache that cannot be written only costs time
        with writing(make_folder(path.parent) / key) as scratch:
            scratch.write_bytes(hashlib.sha256(code).digest() + code)
    return code
