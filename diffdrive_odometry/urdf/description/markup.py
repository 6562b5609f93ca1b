"""XML as ROS reads it."""

from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from diffdrive_odometry.errors import InputError

MAX_CHARACTERS = 10_000_000


def parse_xml(text: str) -> Element:
    """Parse without namespaces: as in ROS, 'gz:name' is only a name, and needs no declaration."""
    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        line = error.lineno + text[: len(text) - len(text.lstrip())].count('\n')
        problem = expat.ErrorString(error.code)
        raise InputError(f'line {line}: {problem}; a URDF must be well-formed XML') from None
    return builder.close()
