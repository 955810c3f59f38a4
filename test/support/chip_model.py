"""An MPU-9250 and its AK8963 at register level, from the register map and the data sheets.

Where timing decides whether a known hazard strikes, it always does.
"""

import errno
import math
import struct
import sys
import types

FIELD = (20e-6, -5e-6, -42e-6)
ASA = (176, 128, 90)
BYTE_TIME = 9 / 400e3  # s on the bus to the compass


def at_rest(t):
    return (0.1, -0.2, 0.3), (1.0, -2.0, 9.5), FIELD


def _counts(values, per_unit):
    return [max(-32768, min(32767, round(v * per_unit))) for v in values]


class Compass:
    def __init__(self, chip):
        self.chip, self.mode, self.latest, self.data, self.ready = chip, 0, None, bytes(7), False
        self.locked = False  # from the first data byte that is read until ST2 is
        self.hung = False

    def write(self, register, value):
        if register == 0x0B and value & 1:
            self.mode = 0
        elif register == 0x0A and (self.mode == 0 or value == 0):  # modes change through off
            self.mode = value

    def _measure(self):
        tick = int(self.chip.now() * 100)
        if self.mode == 0x16 and tick != self.latest and not self.locked:
            x, y, z = self.chip.motion(self.chip.now())[2]
            own = [b / ((a - 128) / 256 + 1) for b, a in zip((y, x, -z), ASA, strict=True)]
            overflow = abs(x) + abs(y) + abs(z) >= 4912e-6
            self.data = struct.pack("<3hB", *_counts(own, 1 / 0.15e-6), 0x10 | 0x08 * overflow)
            self.latest, self.ready = tick, True

    def read(self, start, count):
        self._measure()
        registers = bytes([0x48, 0, self.ready]) + self.data + bytes([self.mode, 0, 0, 0, 0, 0])
        registers += bytes(ASA if self.mode == 0x0F else (0, 0, 0))
        if start <= 9 and start + count > 3:
            self.ready, self.locked = False, start + count <= 9
        return registers[start : start + count]


class Chip:
    """`motion` gives rate, force and field at a time; `times` records when samples were taken."""

    def __init__(self, now, motion=at_rest, identity=0x71, clock_error=0.0, compass=True):
        self.now, self.motion, self.identity, self.clock_error = now, motion, identity, clock_error
        self.compass = Compass(self) if compass else None
        self.plugged, self.stuck, self.times, self.writes = True, {}, [], []
        self.celsius, self.master_stopped = 30.0, -math.inf
        self.reset()

    def reset(self):
        self.registers = bytearray(128)
        self.registers[0x6B], self.registers[0x75] = 0x01, self.identity
        self.relayed_before, self.relayed_t = bytes(8), -math.inf
        self.fifo, self.last_byte, self.next_t = bytearray(), 0, self.now()

    def _run(self):
        r = self.registers
        divided = 1 <= r[0x1A] & 7 <= 6 and not r[0x1B] & 3
        period = ((1 + r[0x19]) / 1000 if divided else 0.001) / (1 + self.clock_error)
        r[0x41:0x43] = struct.pack(">h", round((self.celsius - 21.0) * 333.87))
        while self.next_t <= self.now():
            if r[0x23] and not r[0x6B] & 0x40:  # USER_CTRL has no say in this
                self._sample()
            if r[0x6A] & 0x20 and r[0x27] & 0x80:
                self._relay()
            self.next_t += period

    def _relay(self):
        r = self.registers
        if not self.compass or self.compass.hung or r[0x25] & 0x7F != 0x0C:
            r[0x36] |= 0x01
        elif r[0x25] & 0x80:
            self.relayed_before, self.relayed_t = bytes(r[0x49:0x51]), self.next_t
            r[0x49 : 0x49 + (r[0x27] & 15)] = self.compass.read(r[0x26], r[0x27] & 15)
        else:
            self.compass.write(r[0x26], r[0x63])

    def _record(self):
        r, (rate, force, _) = self.registers, self.motion(self.next_t)
        per_g, per_degree = 16384 >> (r[0x1C] >> 3 & 3), (131, 65.5, 32.8, 16.4)[r[0x1B] >> 3 & 3]
        parts = {
            0x08: struct.pack(">3h", *_counts(force, per_g / 9.80665)),
            0x80: r[0x41:0x43],
            0x70: struct.pack(">3h", *_counts(rate, math.degrees(per_degree))),
        }
        return b"".join(part for bits, part in parts.items() if r[0x23] & bits == bits)

    def _sample(self):
        r, record = self.registers, bytearray(self._record())
        self.fifo += record
        self.times.append(self.next_t)
        if len(self.fifo) > 32 * len(record):  # ArduPilot finds a deep FIFO corrupt at its end
            self.fifo[-len(record)] ^= 0x40
        if len(self.fifo) > 512:
            self.fifo = self.fifo[:512] if r[0x1A] & 0x40 else self.fifo[-512:]
            r[0x3A] |= r[0x38] & 0x10

    def read(self, start, count):
        self._run()
        r = self.registers
        if start == 0x74:
            taken = count if r[0x6A] & 0x40 else 0
            data, self.fifo = self.fifo[:taken], self.fifo[taken:]
            self.last_byte = data[-1] if data else self.last_byte
            return list(data) + [self.last_byte] * (count - len(data))
        r[0x72:0x74] = struct.pack(">H", len(self.fifo))
        data = list(r[start : start + count])
        if start == 0x49 and (since := self.now() - self.relayed_t) < count * BYTE_TIME:
            arrived = 0 if r[0x67] & 0x80 else int(since / BYTE_TIME)
            data[arrived:] = self.relayed_before[arrived:count]
        for status in (0x36, 0x3A):
            if start <= status < start + count:
                r[status] = 0
        return data

    def write(self, register, value):
        self._run()
        r = self.registers
        self.writes.append((register, value))
        if register == 0x6B and value & 0x80:
            if self.compass and (r[0x6A] & 0x20 or self.now() - self.master_stopped < 1e-3):
                self.compass.hung = True
            return self.reset()
        if register == 0x6A and r[0x6A] & ~value & 0x20:
            self.master_stopped = self.now()
        if register == 0x6A and value & 0x04:  # the rest of a record that is under way still lands
            self.fifo, self.times = bytearray(self._record()[6:]), []
        r[register] = self.stuck.get(register, value & ~0x07 if register == 0x6A else value)
        return None

    def on_i2c(self, address):
        bypass = self.registers[0x37] & 0x02 and not self.registers[0x6A] & 0x20
        device = {0x68: self, 0x0C: bypass and self.compass}.get(address)
        if not (device and self.plugged):
            raise OSError(errno.EREMOTEIO, "Remote I/O error")
        return device


def install(chip, modules=sys.modules):
    """Put the chip beneath the calls of smbus2 and spidev."""

    class SMBus:
        def __init__(self, path=None):
            self.path = path

        def open(self, path):
            self.path = path

        def read_i2c_block_data(self, address, register, length):
            if length > 32:
                raise ValueError("Desired block length over 32 bytes")
            return list(chip.on_i2c(address).read(register, length))

        def write_byte_data(self, address, register, value):
            chip.on_i2c(address).write(register, value)

        def close(self):
            self.path = None

    class SpiDev:
        def open(self, bus, select):
            self.max_speed_hz, self.mode = 125_000_000, 0

        def xfer2(self, data):
            if not chip.plugged or self.max_speed_hz > 1_000_000 or self.mode not in (0, 3):
                return [0xFF] * len(data)  # SPI has no acknowledgement: the line just floats
            if data[0] & 0x80:
                return [0, *chip.read(data[0] & 0x7F, len(data) - 1)]
            chip.write(*data)
            return [0, 0]

        def close(self):
            self.mode = None

    modules["smbus2"], modules["spidev"] = (
        types.SimpleNamespace(SMBus=SMBus),
        types.SimpleNamespace(SpiDev=SpiDev),
    )
