"""From LLVM's text to a function of this process, through a cache of object files."""

import ctypes
import hashlib
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from ..support.cache import cache_folder
from ..support.errors import JotnetError
from ..support.files import make_folder, writing

_lock = threading.Lock()  # LLVM's context is shared


def compiled(text: str) -> Callable[..., None]:
    """The text's function ``main``, which takes arrays and integers and frees the interpreter."""
    with _lock:
        return _compiled(text)


@lru_cache(64)
def _compiled(text: str) -> Callable[..., None]:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    cpu, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    machine = llvm.Target.from_default_triple().create_target_machine(cpu, features, 2, jit=True)
    key = repr((llvm.llvm_version_info, machine.triple, cpu, features, text))
    code = _cached(hashlib.sha256(key.encode()).hexdigest()[:32], lambda: _emit(text, machine))
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    function = ctypes.CFUNCTYPE(None)(engine.get_function_address("main"))

    def call(*arguments: np.ndarray | int, _owner: Any = engine) -> None:
        function(*(ctypes.c_int64(_word(argument)) for argument in arguments))

    return call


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
