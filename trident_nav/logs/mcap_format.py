"""The numbers of the MCAP format, from its specification at mcap.dev/spec."""

import struct

Entry = tuple[str, str, int, bytes]  # topic, type, nanoseconds, serialised message

MAGIC = b"\x89MCAP0\r\n"
UNWRITTEN = 0x00  # no opcode: the file's space was taken, but the power failed
SCHEMA, CHANNEL, MESSAGE, CHUNK, DATA_END = 0x03, 0x04, 0x05, 0x06, 0x0F  # opcodes
HEADER, FOOTER, MESSAGE_INDEX, CHUNK_INDEX, STATISTICS = 0x01, 0x02, 0x07, 0x08, 0x0B

RECORD = struct.Struct("<BQ")  # every record begins with its opcode and its length
MESSAGE_HEAD = struct.Struct("<H4xQ8x")  # channel and record time; the message follows
CHUNK_HEAD = struct.Struct("<24xI")  # its CRC; the compression's name follows, after its length
TEXT_LENGTH, DATA_LENGTH = 4, 8  # bytes in the length that precedes a text, and a chunk's data
