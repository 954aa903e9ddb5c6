"""Stream types and handshakes."""

from amaranth import Shape, Value
from amaranth.lib import data, stream

from ...model.fixed.formats import Format


def shape_of(format: Format) -> Shape:
    return Shape(format.width, format.signed)


def lanes_of(format: Format, lanes: int) -> stream.Signature:
    """Describe a stream of ``lanes`` samples a beat, the first in the lowest bits."""
    return stream.Signature(data.ArrayLayout(shape_of(format), lanes))


def fire(port: stream.Interface) -> Value:
    """Return a value that is high in each cycle in which a beat is handed over."""
    return port.valid & port.ready


def pixels_in(beat: data.View, length: int) -> list[Value]:
    """Split a beat into its pixels, each of ``length`` samples with the first lowest."""
    if length == 1:
        return list(beat)
    return [beat[first : first + length].as_value() for first in range(0, len(beat), length)]
