"""Machine code for a CasADi function without a C compiler, by the LLVM that comes with Numba.

A function of scalar operations is a list of instructions, each of which becomes a line or two of LLVM code.
They are neither reordered nor fused, so the results are the interpreter's. Nothing is optimised either: that
is quick enough to need no cache. The code is called like `casadi_c_eval_id`, and ignores the id.
"""

import ctypes
import struct
from collections.abc import Iterator

import casadi as ca
import llvmlite.binding as llvm

MOST_INSTRUCTIONS = 50_000  # each may take 8 bytes of a thread's stack, of which some systems give only 1 MB

_ARITHMETIC = {
    ca.OP_ADD: "fadd double {x}, {y}",
    ca.OP_SUB: "fsub double {x}, {y}",
    ca.OP_MUL: "fmul double {x}, {y}",
    ca.OP_DIV: "fdiv double {x}, {y}",
    ca.OP_NEG: "fmul double {x}, -1.0",
    ca.OP_TWICE: "fadd double {x}, {x}",
    ca.OP_SQ: "fmul double {x}, {x}",
    ca.OP_INV: "fdiv double 1.0, {x}",
    ca.OP_SQRT: "call double @llvm.sqrt.f64(double {x})",
    ca.OP_FABS: "call double @llvm.fabs.f64(double {x})",
}

# Each tries its comparisons in turn, and gives the value of the first that holds, or else the last value.
# As in C, a NaN is unequal to everything, and so counts as true.
_CHOICES = {
    ca.OP_LT: ("olt double {x}, {y}", "1.0", "0.0"),
    ca.OP_LE: ("ole double {x}, {y}", "1.0", "0.0"),
    ca.OP_EQ: ("oeq double {x}, {y}", "1.0", "0.0"),
    ca.OP_NE: ("une double {x}, {y}", "1.0", "0.0"),
    ca.OP_NOT: ("oeq double {x}, 0.0", "1.0", "0.0"),
    ca.OP_AND: ("oeq double {x}, 0.0", "0.0", "oeq double {y}, 0.0", "0.0", "1.0"),
    ca.OP_OR: ("une double {x}, 0.0", "1.0", "une double {y}, 0.0", "1.0", "0.0"),
    ca.OP_IF_ELSE_ZERO: ("une double {x}, 0.0", "{y}", "0.0"),
    ca.OP_SIGN: ("olt double {x}, 0.0", "-1.0", "ogt double {x}, 0.0", "1.0", "{x}"),
    ca.OP_FMAX: ("uno double {y}, {y}", "{x}", "ogt double {x}, {y}", "{x}", "{y}"),
    ca.OP_FMIN: ("uno double {y}, {y}", "{x}", "olt double {x}, {y}", "{x}", "{y}"),
}

_SAME_IN_C = (
    "exp expm1 log log1p pow hypot erf floor ceil sin cos tan asin acos atan atan2 "
    "sinh cosh tanh asinh acosh atanh"
)
_LIBRARY = {getattr(ca, f"OP_{name.upper()}"): name for name in _SAME_IN_C.split()} | {ca.OP_CONSTPOW: "pow"}
_KNOWN = {ca.OP_INPUT, ca.OP_OUTPUT, ca.OP_CONST, *_ARITHMETIC, *_CHOICES, *_LIBRARY}

_MODULE = """
declare double @llvm.sqrt.f64(double)
declare double @llvm.fabs.f64(double)
define i32 @evaluate(i32 %id, ptr %arg, ptr %res, ptr %iw, ptr %w, i32 %memory) nounwind {{
{}
ret i32 0
}}
"""

_engines: list[llvm.ExecutionEngine] = []  # they own the code


def translate(function: ca.Function, mathematics: ctypes.CDLL) -> int | None:
    """The code's address, which lasts as long as the process. `mathematics` has the C library's functions.

    None for a function that is too long, or more than arithmetic: with a look-up table or a Newton iteration.
    """
    if not function.is_a("SXFunction") or function.n_instructions() > MOST_INSTRUCTIONS:
        return None
    operations = [function.instruction_id(k) for k in range(function.n_instructions())]
    used = set(operations)
    if not used <= _KNOWN or not all(hasattr(mathematics, _LIBRARY[op]) for op in used & set(_LIBRARY)):
        return None
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    text = _MODULE.format("\n".join(_lines(function, operations, mathematics)))
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(opt=0, jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(text, llvm.create_context()), machine)
    engine.finalize_object()
    _engines.append(engine)
    return engine.get_function_address("evaluate")


def _lines(function: ca.Function, operations: list[int], mathematics: ctypes.CDLL) -> Iterator[str]:
    for table, count in (("arg", function.n_in()), ("res", function.n_out())):
        for i in range(count):
            yield f"%{table}{i}.at = getelementptr ptr, ptr %{table}, i64 {i}"
            yield f"%{table}{i} = load ptr, ptr %{table}{i}.at"
    held: dict[int, str] = {}  # CasADi reuses the places of its work vector, but LLVM assigns a name once
    for k, op in enumerate(operations):
        sources, targets, name = function.instruction_input(k), function.instruction_output(k), f"%v{k}"
        if op == ca.OP_OUTPUT:
            yield f"{name} = getelementptr double, ptr %res{targets[0]}, i64 {targets[1]}"
            yield f"store double {held[sources[0]]}, ptr {name}"
            continue
        if op == ca.OP_INPUT:
            yield f"{name}.at = getelementptr double, ptr %arg{sources[0]}, i64 {sources[1]}"
            yield f"{name} = load double, ptr {name}.at"
        elif op == ca.OP_CONST:
            name = "0x" + struct.pack(">d", function.instruction_constant(k)).hex()
        else:
            yield from _operation(op, name, [held[place] for place in sources], mathematics)
        held[targets[0]] = name


def _operation(op: int, name: str, operands: list[str], mathematics: ctypes.CDLL) -> Iterator[str]:
    given = {"x": operands[0], "y": operands[-1]}
    if op in _ARITHMETIC:
        yield f"{name} = {_ARITHMETIC[op].format_map(given)}"
    elif op in _LIBRARY:  # by address, as LLVM ends the process if it cannot find a name
        address = ctypes.cast(getattr(mathematics, _LIBRARY[op]), ctypes.c_void_p).value
        arguments = ", ".join(f"double {operand}" for operand in operands)
        yield f"{name} = call double inttoptr (i64 {address} to ptr)({arguments})"
    else:
        *cases, otherwise = (text.format_map(given) for text in _CHOICES[op])
        for i in range(len(cases) - 2, -1, -2):
            result = f"{name}.{i}" if i else name
            yield f"{result}.holds = fcmp {cases[i]}"
            yield f"{result} = select i1 {result}.holds, double {cases[i + 1]}, double {otherwise}"
            otherwise = result
