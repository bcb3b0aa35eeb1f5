"""can-flasher.py PORT FILE: erases, writes, reads back and starts FILE through the ROM bootloader, with python-can."""
import sys

import can

bus = can.Bus(interface="slcan", channel=f"socket://127.0.0.1:{sys.argv[1]}", bitrate=125000, sleep_after_open=0)
image = open(sys.argv[2], "rb").read()


def ask(identifier, data=b"", acks=1):
    bus.send(can.Message(arbitration_id=identifier, data=data, is_extended_id=False))
    for _ in range(acks):
        assert bus.recv(60).data == b"\x79"


ask(0x79)
ask(0x43, [0, 0], 2)
back = b""
for offset in range(0, len(image), 256):
    block = image[offset : offset + 256]
    header = (0x08000000 + offset).to_bytes(4, "big") + bytes([len(block) - 1])
    ask(0x31, header)
    for at in range(0, len(block), 8):
        ask(0x04, block[at : at + 8], 1 if at + 8 < len(block) else 2)
    ask(0x11, header)
    back += b"".join(bus.recv(60).data for _ in range(0, len(block), 8))
    assert bus.recv(60).data == b"\x79"
print("equal" if back == image else "different")
ask(0x21, [8, 0, 0, 0])
