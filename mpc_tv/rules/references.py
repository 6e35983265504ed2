"""Named tuples that kernels pass to each other by their address.

Numba takes a tuple apart at every call, and each array in it into seven numbers or more. For an automaton
that is some 80 arguments, and writing and optimising that code would be much of the compile time.
Here the tuple is laid on the stack once, where Python calls the kernel. Kernels can only read its fields.
"""

from typing import Any, TypeVar

from numba import typeof, types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

T = TypeVar("T", bound=type)


def by_reference(named_tuple: T) -> T:
    """Decorates the class."""
    typeof_impl.register(named_tuple)(_type_of)
    return named_tuple


class Reference(types.Type):
    """Numba's type for the address of a tuple with these fields."""

    def __init__(self, fields: tuple[str, ...], members: Any) -> None:
        self.fields, self.members = fields, members
        super().__init__(f"Reference({', '.join(map('{}: {}'.format, fields, members))})")


def _type_of(value: Any, _: Any) -> Reference:
    return Reference(value._fields, types.Tuple([typeof(member) for member in value]))


@register_model(Reference)
class _Address(models.PrimitiveModel):
    """To LLVM, a reference is a pointer to the structure that Numba uses for a tuple."""

    def __init__(self, manager: Any, reference: Reference) -> None:
        super().__init__(manager, reference, manager.lookup(reference.members).get_value_type().as_pointer())

    def from_argument(self, builder: Any, address: Any) -> Any:
        # No write to an array changes a field, so LLVM may keep what it has read.
        address.add_attribute("noalias")
        return address


@unbox(Reference)
def _lay_on_stack(reference: Reference, value: Any, call: Any) -> NativeValue:
    members = call.unbox(reference.members, value)

    def release() -> None:
        if members.cleanup is not None:
            members.cleanup()
        if call.context.enable_nrt:
            call.context.nrt.decref(call.builder, reference.members, call.builder.load(address))

    address = cgutils.alloca_once_value(call.builder, members.value)
    return NativeValue(address, members.is_error, release)


@infer_getattr
class _FieldTypes(AttributeTemplate):
    """Tells type inference what each field holds."""

    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:
        return reference.members[reference.fields.index(name)] if name in reference.fields else None


@lower_getattr_generic(Reference)
def _read(context: Any, builder: Any, reference: Reference, address: Any, name: str) -> Any:
    index = reference.fields.index(name)
    value = builder.load(cgutils.gep_inbounds(builder, address, 0, index))
    return impl_ret_borrowed(context, builder, reference.members[index], value)
