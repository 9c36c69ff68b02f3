"""Compile a function for this processor, and call it without Python's global lock."""

import ctypes
import threading
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from epiclaims.engines.compiler.code import ADDRESS, REAL, WHOLE, Code

_C_TYPES: dict[str, Any] = {REAL: ctypes.c_double, WHOLE: ctypes.c_int64, ADDRESS: ctypes.c_void_p}
_COMPILER = threading.Lock()
_MOST_OPTIMISED_LINES = 60_000  # beyond this, from hundreds of flows, it could take minutes


@cache
def processor() -> tuple[str, str]:
    """LLVM's name for this processor, and its features."""
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # some systems don't say, and the name then implies them
        features = ""
    return llvm.get_host_cpu_name(), features


def vector_width() -> int:
    """How many doubles a kernel handles at once. LLVM splits what is too wide for a register."""
    return 8 if "+avx512dq" in processor()[1].split(",") else 4


class Kernel:
    def __init__(self, code: Code) -> None:
        with _COMPILER:
            llvm.initialize_native_target()
            llvm.initialize_native_asmprinter()
            name, features = processor()
            target = llvm.Target.from_triple(llvm.get_process_triple())
            text = str(code)
            level = 2 if text.count("\n") < _MOST_OPTIMISED_LINES else 0
            machine = target.create_target_machine(name, features, opt=level, jit=True)
            module = llvm.parse_assembly(text)
            module.triple, module.data_layout = machine.triple, str(machine.target_data)
            module.verify()
            # The code is already vectorised and has no calls to inline, so a few passes do.
            passes = llvm.create_new_module_pass_manager()
            passes.add_sroa_pass()
            passes.add_simplify_cfg_pass()
            passes.add_instruction_combine_pass()
            options = llvm.create_pipeline_tuning_options(speed_level=2)
            if level:
                passes.run(module, llvm.create_pass_builder(machine, options))
            self._engine = llvm.create_mcjit_compiler(module, machine)
            self._engine.finalize_object()
            self.address: int = self._engine.get_function_address("kernel")
        types = [_C_TYPES[argument.kind] for argument in code.arguments]
        self._function = ctypes.CFUNCTYPE(None, *types)(self.address)

    def __call__(self, *args: Any) -> None:
        """Arrays are passed by address, so they must have the layout that the code expects."""
        self._function(*map(_passed, args))

    def bound(self, *args: Any) -> Callable[[], None]:
        """The call with these arguments, to be made many times. It keeps the arrays alive."""
        types = self._function.argtypes
        unchecked = ctypes.PYFUNCTYPE(None)(self.address)  # too brief to give up the lock for
        call = partial(unchecked, *(t(_passed(a)) for t, a in zip(types, args, strict=True)))
        vars(call)["keeps"] = self, args
        return call


def _passed(arg: Any) -> Any:
    return arg.ctypes.data if isinstance(arg, np.ndarray) else arg
