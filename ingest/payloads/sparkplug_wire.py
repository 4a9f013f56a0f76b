"""The bytes of a Sparkplug B payload (Sparkplug 3.0, 6.4), as far as Fluewatch reads them."""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import msgspec
import numpy as np

from ingest.payloads.documents import MOST_DEPTH, check_length, check_size
from methods.problems import InputError
from plant.times import Instant

# Each field's number and type. Text is declared as bytes, so that one bad name costs only itself.
_MESSAGES = {
    "Payload": "1 uint64 timestamp, 2 *Metric metrics, 3 uint64 seq, 4 bytes uuid",
    "Metric": "1 bytes name, 2 uint64 alias, 3 uint64 timestamp, 4 uint32 datatype,"
    " 5 bool is_historical, 7 bool is_null, 9 Properties properties, 10 uint32 int_value,"
    " 11 uint64 long_value, 12 float float_value, 13 double double_value, 14 bool boolean_value,"
    " 15 bytes string_value, 18 Template template_value",
    "Template": "2 *Metric metrics, 5 bool is_definition",
    "Properties": "1 *bytes keys, 2 *Property values",
    "Property": "3 uint32 int_value, 4 uint64 long_value, 8 bytes string_value",
}
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}  # by data type: Int8 to Int64
_UNSIGNED_BITS = {5: 8, 6: 16, 7: 32, 8: 64, 13: 64}  # UInt8 to UInt64, and DateTime
_BOOLEAN = 11
_GOOD_QUALITY = range(192, 256)
_COMPRESSED = b"SPBV1.0_COMPRESSED"


class Declared(msgspec.Struct):
    """What a birth says of its metrics, which later messages need not repeat."""

    names: dict[int, str] = {}  # by alias
    types: dict[str, int] = {}


class Metric(NamedTuple):
    name: str | None  # None for an alias that no birth explains
    wire: Any

    @property
    def good(self) -> bool:
        quality = self.attribute(b"Quality")
        return quality is None or (quality.int_value or quality.long_value) in _GOOD_QUALITY

    def attribute(self, key: bytes) -> Any:
        pairs = zip(self.wire.properties.keys, self.wire.properties.values, strict=False)
        return next((value for name, value in pairs if name == key), None)

    def value(self, declared: Declared) -> object:
        wire = self.wire
        if wire.is_null:
            return None
        if wire.HasField("float_value"):
            return float(str(np.float32(wire.float_value)))  # 7.3, and not 7.300000190734863
        if wire.HasField("double_value"):
            return wire.double_value
        if wire.HasField("boolean_value"):
            return wire.boolean_value
        if wire.HasField("string_value"):
            return text_of(wire.string_value)
        datatype = wire.datatype or declared.types.get(self.name or "", 0)
        for field, carried_bits in (("int_value", 32), ("long_value", 64)):
            if wire.HasField(field):
                return _integer(getattr(wire, field), carried_bits, datatype)
        raise InputError("the metric holds no number")


def parse(payload: bytes) -> Any:
    from google.protobuf.message import DecodeError

    check_size(payload)
    try:
        parsed = _payload_class().FromString(payload)
    except DecodeError:
        raise InputError("the payload is not Sparkplug B") from None
    if parsed.uuid == _COMPRESSED:
        raise InputError("the payload is compressed; turn compression off at the edge node")
    return parsed


def metrics_of(holder: Any, declared: Declared, under: tuple[str, ...] = ()) -> Iterator[Metric]:
    """The members of a template instance are named `instance/member`."""
    check_length(len(holder.metrics))
    if len(under) > MOST_DEPTH:
        raise InputError(f"its templates are nested more than {MOST_DEPTH} deep")
    for wire in holder.metrics:
        if wire.name:
            name: str | None = "/".join((*under[-1:], text_of(wire.name)))
        else:
            name = declared.names.get(wire.alias) if wire.HasField("alias") else None
        if name is None or not wire.HasField("template_value"):
            yield Metric(name, wire)
        elif not wire.template_value.is_definition:
            yield from metrics_of(wire.template_value, declared, (*under, name))


def declared_by(birth: Any) -> Declared:
    """An alias that a birth gives to two metrics stands for neither."""
    declared, claims = Declared(), dict[int, set[str]]()

    def note(holder: Any, prefix: str) -> None:
        for wire in holder.metrics:
            name = prefix + text_of(wire.name)
            if wire.name and not wire.template_value.is_definition:
                declared.types[name] = wire.datatype
                if wire.HasField("alias"):
                    claims.setdefault(wire.alias, set()).add(name)
                note(wire.template_value, f"{name}/")

    note(birth, "")
    declared.names = {alias: names.pop() for alias, names in claims.items() if len(names) == 1}
    return declared


def session_number(payload: Any) -> int | None:
    """`bdSeq`, which ties a node's death to its birth."""
    numbers = (m.long_value or m.int_value for m in payload.metrics if m.name == b"bdSeq")
    return next(numbers, None)


def rebirth_request(now: Instant) -> bytes:
    payload = _payload_class()(timestamp=now // 1000)
    payload.metrics.add(
        name=b"Node Control/Rebirth", timestamp=now // 1000, datatype=_BOOLEAN, boolean_value=True
    )
    return bytes(payload.SerializeToString())


def text_of(spelt: bytes) -> str:
    return spelt.decode("utf-8", "replace")


def _integer(raw: int, carried_bits: int, datatype: int) -> int:
    """A negative number comes in two's complement, of its own width or of a wider one."""
    if bits := _SIGNED_BITS.get(datatype):
        for width in (carried_bits, 32, bits):
            if bits <= width and 2**width - 2 ** (bits - 1) <= raw < 2**width:
                return int(raw - 2**width)
        if raw < 2 ** (min(bits, carried_bits) - 1):
            return raw
    elif bits := _UNSIGNED_BITS.get(datatype):
        if raw < 2**bits:
            return raw
    elif raw < 128:  # the same in every integer type
        return raw
    else:
        raise InputError(f"{raw} may be negative, and no birth has declared its integer type")
    raise InputError(f"{raw} does not fit the declared width of {bits} bits")


@cache
def _payload_class() -> Any:
    """Built at run time, so that no protobuf compiler is needed."""
    from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

    kinds = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug", syntax="proto2")
    for message_name, fields in _MESSAGES.items():
        message = file.message_type.add(name=message_name)
        for number, spelt, name in map(str.split, fields.split(",")):
            label = kinds.LABEL_REPEATED if spelt.startswith("*") else kinds.LABEL_OPTIONAL
            field = message.field.add(name=name, number=int(number), label=label)
            if (kind := spelt.removeprefix("*")) in _MESSAGES:
                field.type, field.type_name = kinds.TYPE_MESSAGE, f".{kind}"
            else:
                field.type = getattr(kinds, f"TYPE_{kind.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))
