"""Makes room in the middleware's UDP sockets for what comes while this process stands still."""

import contextlib
import os
import socket
import stat

_BUFFER = 2 << 20  # bytes, which the kernel doubles. Its usual 208 KiB hold some 170 messages


def enlarge_buffers() -> None:
    """Fast DDS has a setting for this, but ROS overrides it when discovery is kept to the host.

    The kernel grants no more than twice net.core.rmem_max.
    """
    for number in map(int, os.listdir("/proc/self/fd")):
        with contextlib.suppress(OSError):  # it may have been closed since
            if stat.S_ISSOCK(os.fstat(number).st_mode):
                with socket.socket(fileno=os.dup(number)) as own:
                    is_udp = own.proto == socket.IPPROTO_UDP
                    if is_udp and own.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) < _BUFFER:
                        own.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER)
