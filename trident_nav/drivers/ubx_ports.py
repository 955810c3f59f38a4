"""Which of the receiver's ports we are on.

The device's name cannot tell: some USB bridges to a UART appear as ttyACM, like the receiver's own
USB. And the other ports may be serving an autopilot or a base station.
"""

from trident_nav.drivers import ubx, ubx_commands
from trident_nav.drivers.ubx_commands import Commands, Port
from trident_nav.drivers.ubx_link import ANSWER, BAUDS, Link, Steps

# MON-COMMS tells the port that it leaves by in bits 2 to 4 of txErrors: CFG-PRT's number plus one.
_TX_ERRORS, _OUTPUT_PORT_SHIFT, _OUTPUT_PORT_BITS = 2, 2, 0x07
_DRAIN = 0.1  # s for the bytes that came before a change of baud rate


def _port(number: int) -> Port | None:
    return Port(number) if number in list(Port) else None


def find(link: Link, version: bytes) -> Steps[Commands]:
    """The commands for the receiver that gave this MON-VER, on our port. It only asks."""
    generation = ubx_commands.generation_of(version)
    if generation == 10:  # it has one UART, and no USB
        return Commands(generation, Port.UART1)
    # With no port named, CFG-PRT describes the one in use. The newest firmware has dropped it.
    if settings := (yield from link.ask(ubx.CFG_PRT, tries=2)):
        return Commands(generation, _port(settings[0]), settings)
    if generation >= 9 and (status := (yield from link.ask(ubx.MON_COMMS, tries=2))):
        number = status[_TX_ERRORS] >> _OUTPUT_PORT_SHIFT & _OUTPUT_PORT_BITS
        return Commands(generation, _port(number - 1))
    return Commands(generation, None)


def _ignores_baud(link: Link) -> Steps[bool]:
    """The receiver's own USB carries NMEA at any baud rate, and a UART at just one."""
    own = link.baud
    link.baud = next(baud for baud in BAUDS if baud != own)
    yield from link.wait(_DRAIN)
    start = link.now()
    heard = yield from link.wait(ANSWER, lambda: link.nmea_t > start)
    link.baud = own
    return heard


def unmute(link: Link) -> Steps[bytes | None]:
    """MON-VER from a port that sends NMEA but has its UBX output off, and so cannot be asked."""
    port = Port.USB if (yield from _ignores_baud(link)) else Port.UART1
    # The old dialect also sets the baud rate, so it comes last: by then a receiver with a second
    # UART has answered, and UART1 can only be ours.
    for command in (
        ubx_commands.allow_ubx(port),
        *([ubx_commands.allow_ubx(Port.UART2)] if port is Port.UART1 else []),
        ubx_commands.factory_protocols(port, link.baud),
    ):
        link.send(command)
        if version := (yield from link.ask(ubx.MON_VER)):
            break
    return version


def unmute_uart2(link: Link) -> Steps[bytes | None]:
    """Likewise on a silent line, since a UART2 may send nothing at all until it is told to."""
    link.send(ubx_commands.allow_ubx(Port.UART2))
    return (yield from link.ask(ubx.MON_VER))
